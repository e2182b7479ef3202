"""What the estimators say about one frame, and what every output consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, TypeAlias

MarkState: TypeAlias = Literal["present", "absent", "unknown"]
RangeChange: TypeAlias = Literal["limited_to_full", "full_to_limited"]
ScoreValue: TypeAlias = float | str | dict[str, float] | None

UPSTREAM_DB = 1.5
"""A whole chain that is this much worse than its last hop has damage upstream."""
UPSTREAM_NOTE = "the damage is upstream of the last encoder"

_DECIMALS = 6  # a score near the end of its scale still ranks pictures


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
    scores: Mapping[str, ScoreValue] = field(default_factory=dict, hash=False)
    """What `receiver.estimators.scores` lists, such as `mos`. Each is an attribute too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["scores"][name]
        except KeyError:
            raise AttributeError(f"a Measurement has no field {name!r}") from None

    def figure(self, name: str) -> float | None:
        """The number that `receiver.estimators.figures.FIGURES` lists under this name."""
        name, _, part = name.partition(".")
        value = getattr(self, name, None)
        number: float | None = value[part] if part and value is not None else value
        return number

    def as_dict(self) -> dict[str, Any]:
        """The fields as `measure --json` prints them."""
        own = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "scores"}
        return {name: rounded(value) for name, value in (own | dict(self.scores)).items()}


def rounded(value: object) -> object:
    if isinstance(value, dict):
        return {name: rounded(part) for name, part in value.items()}
    return round(value, _DECIMALS) if isinstance(value, float) else value
