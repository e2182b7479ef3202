"""What a wall is told to show."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from markwatch_common.net.http_access import HttpAccess
from markwatch_common.net.tls import Trust

MAX_RECEIVERS = 200


@dataclass(frozen=True, kw_only=True)
class ReceiverAddress:
    url: str
    """With no secret in it, and no slash at its end."""
    page_url: str
    """The same receiver, as an operator's browser reaches it."""
    token: str | None = field(default=None, repr=False)
    trust: Trust = field(default_factory=Trust)


@dataclass(frozen=True, kw_only=True)
class Probe:
    name: str
    receivers: tuple[ReceiverAddress, ...]
    """One for each shard."""
    after: str | None = None
    """The probe that feeds it. None where the head end does."""
    hop_seconds: float | None = None
    """The longest that a picture takes from there, for streams with no digests."""
    channels: Mapping[str, str] = field(default_factory=dict)
    """Streams that belong to another channel than their receiver says, and that channel."""


@dataclass(frozen=True, kw_only=True)
class WallSettings:
    probes: tuple[Probe, ...]
    """Each comes after the one that feeds it."""
    listen: tuple[str, int] = ("127.0.0.1", 8465)
    http: HttpAccess = field(default_factory=HttpAccess)

    @cached_property
    def upstream(self) -> dict[str, tuple[str, ...]]:
        """For each probe, those between it and the head end, the nearest first."""
        found: dict[str, tuple[str, ...]] = {}
        for probe in self.probes:
            found[probe.name] = () if probe.after is None else (probe.after, *found[probe.after])
        return found
