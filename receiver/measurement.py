"""What the estimators say about one frame, and what every output consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, TypeAlias

MarkState: TypeAlias = Literal["present", "absent", "unknown"]
RangeChange: TypeAlias = Literal["limited_to_full", "full_to_limited"]
ScoreValue: TypeAlias = float | str | Mapping[str, float] | None

UPSTREAM_DB = 1.5
"""A whole chain that is this much worse than its last hop has damage upstream."""
UPSTREAM_NOTE = "the damage is upstream of the last encoder"

_DECIMALS = 4


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The quality of one frame. A figure is None where no method applies; `reason` says why."""

    width: int
    height: int
    method: str | None = None
    """What `psnr_db` rests on: `laplace`, `jpeg`, `mark`, `picture` or `digest`."""
    psnr_db: float | None = None
    psnr_low_db: float | None = None
    psnr_high_db: float | None = None
    """With `psnr_low_db`, a 90 % interval."""
    last_hop_psnr_db: float | None = None
    watson_distance: float | None = None
    dmos: float | None = None
    mark: MarkState = "unknown"
    upstream_damage: bool | None = None
    """Whether the picture lost clearly more than its last encoder took; None if unknown."""
    range_change: RangeChange | None = None
    """A change of range on the way, which was undone before measuring."""
    reason: str | None = None
    dropped_frames: int | None = None
    """From digests: how many of the sender's frames are missing just before this one."""
    repeated: bool | None = None
    """From digests: whether this is the same frame of the sender's as the one before."""
    sent_time_ns: int | None = None
    """From digests: the time in this frame's digest."""

    def figure(self, name: str) -> float | None:
        """The number that `receiver.estimators.figures.FIGURES` lists under this name."""
        value: float | None = getattr(self, name)
        return value

    def as_dict(self) -> dict[str, Any]:
        """The fields as `measure --json` prints them."""
        return {field.name: rounded(getattr(self, field.name)) for field in fields(self)}


def rounded(value: object) -> object:
    return round(value, _DECIMALS) if isinstance(value, float) else value
