"""What a tap listens to for one channel, and where that channel's digests go."""

from dataclasses import dataclass, field

from markwatch_common.net.curve import CurveClient
from markwatch_common.terms import DIGEST_VERSION


@dataclass(frozen=True, kw_only=True)
class TapSettings:
    key: str = field(repr=False)
    source: str | None = field(default=None, repr=False)
    connect: str | None = None
    """A sender to listen to, in the place of a source."""
    connect_curve: CurveClient | None = None
    digest_version: int = DIGEST_VERSION
    loop: bool = False
    stream: str | None = None
    digest: str | None = None
    """A file's name, or `-`."""
