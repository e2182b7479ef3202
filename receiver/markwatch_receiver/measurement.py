"""What the estimators say about one frame, and what every output consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats
from markwatch_common.marks.digest import Digest
from markwatch_receiver.causes import Cause, CauseKind, describe

MarkState: TypeAlias = Literal["present", "absent", "unknown"]
RangeChange: TypeAlias = Literal["limited_to_full", "full_to_limited"]
DigestState: TypeAlias = Literal["matched", "missing", "wrong_key", "wrong_content", "advert_break"]
Codec: TypeAlias = Literal["jpeg", "jpeg2000"]

UPSTREAM_DB = 1.5
"""A whole chain that is this much worse than its last hop has damage upstream."""

_SCORES = ("mos", "sazzad_mos", "codec_guess", "lim_mos", "artifacts")
_DECIMALS = 6  # a score near the end of its scale still ranks pictures


class Change(StrEnum):
    """What a chain does on purpose. It is undone before the picture is measured."""

    CROPPED = "cropped"
    DEINTERLACED = "deinterlaced"
    FRAME_RATE = "frame_rate"
    OVERLAY = "overlay"
    PADDED = "padded"
    RANGE = "range"
    RESCALED = "rescaled"
    SHIFTED = "shifted"
    TONE = "tone"


class ErrorMap(NamedTuple):
    """From a digest, in a grid of stripes over the sender's picture."""

    squares: Floats
    counted: NDArray[np.bool_]
    spans: tuple[tuple[float, float], ...]
    """Where the grid's rows and its columns begin and end in the received picture."""


@dataclass(frozen=True)
class SyncPoint:
    """A frame's own digest, and whether it fits clearly better than its neighbours do."""

    digest: Digest
    is_not_earlier: bool
    is_not_later: bool


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """The quality of one frame. A figure is None where no method applies; `reason` says why."""

    width: int
    height: int
    damaged: bool = False
    """Whether data was lost on the way: its own, or that of a frame that it is predicted from."""
    estimated: bool = True
    """False for a frame that a lesser effort passed by. It has no figure."""
    vmaf: float | None = None
    vmaf_low: float | None = None
    vmaf_high: float | None = None
    """With `vmaf_low`, a 90 % interval."""
    vmaf_method: str | None = None
    """What `vmaf` rests on: `digest`, `beacon` or `picture`."""
    method: str | None = None
    """What `psnr_db` rests on: `laplace`, `jpeg`, `mark`, `picture`, `beacon` or `digest`."""
    psnr_db: float | None = None
    psnr_low_db: float | None = None
    psnr_high_db: float | None = None
    """With `psnr_low_db`, a 90 % interval."""
    chroma_psnr_db: float | None = None
    """From digests: of Cb and Cr together, at the size that 4:2:0 gives them."""
    last_hop_psnr_db: float | None = None
    watson_distance: float | None = None
    dmos: float | None = None
    mark: MarkState = "unknown"
    upstream_damage: bool | None = None
    """Whether the picture lost clearly more than its last encoder took; None if unknown."""
    range_change: RangeChange | None = None
    """A change of range on the way, which was undone before measuring."""
    changes: tuple[str, ...] | None = None
    """Each `Change` that was undone, sorted. A beacon shows only those of the geometry."""
    change_details: dict[str, str] | None = field(default=None, hash=False)
    """Each of them in words, with its amount."""
    reason: str | None = None
    """Its `causes`, in words."""
    digest: DigestState | None = None
    """How the search for this frame's digest ended. None where no digests are expected."""
    tapped: bool = False
    """Whether the digests come from a sender that only listens, and so has put in no mark."""
    dropped_frames: int | None = None
    """From digests: how many of the sender's frames are missing just before this one."""
    repeated: bool | None = None
    """From digests: whether this is the same frame of the sender's as the one before."""
    sent_time_ns: int | None = None
    """From digests: the time in this frame's digest."""
    mos: float | None = None
    """Viewers' opinion, from 1 to 5."""
    sazzad_mos: float | None = None
    codec_guess: Codec | None = None
    lim_mos: float | None = None
    artifacts: dict[str, float] | None = field(default=None, hash=False)
    """The strength of each of five artifacts, from 0 to 1."""
    _causes: tuple[Cause, ...] = field(default=(), repr=False, compare=False)
    _vmaf_features: tuple[float, ...] | None = field(default=None, repr=False, compare=False)
    """The picture's VMAF network's outputs and context, which the beacon's network takes."""
    _sync_point: SyncPoint | None = field(default=None, repr=False, compare=False)
    """For lip sync."""
    _is_late: bool = field(default=False, repr=False, compare=False)
    """Whether an earlier frame counted this one among its `dropped_frames`."""
    _error_map: ErrorMap | None = field(default=None, repr=False, compare=False)
    _is_in_break: bool = field(default=False, repr=False, compare=False)
    """Whether a cue has announced an advert break for it, whatever it shows."""

    @property
    def is_other_content(self) -> bool:
        """Whether it is known not to be the digests' programme, and so has no figure."""
        return self.digest in ("wrong_content", "advert_break")

    @property
    def scores(self) -> Mapping[str, Any]:
        """The opinion scores by name."""
        return {name: getattr(self, name) for name in _SCORES}

    def but(self, **changes: object) -> "Measurement":
        """As `dataclasses.replace`, which takes ten times as long over so many fields."""
        changed = object.__new__(Measurement)
        vars(changed).update(vars(self), **changes)
        if len(vars(changed)) != len(vars(self)):
            raise TypeError(f"a Measurement has not all of {', '.join(changes)}")
        return changed

    def with_changes(self, changes: Mapping[Change, str]) -> "Measurement":
        """Each with its amount, in words."""
        details = {change.value: words for change, words in sorted(changes.items())}
        return self.but(changes=tuple(details), change_details=details)

    @property
    def causes(self) -> tuple[Cause, ...]:
        """What `reason` says, for code to test."""
        if describe(self._causes) == self.reason:
            return self._causes
        return (CauseKind.OTHER(self.reason),) if self.reason else ()

    def cause(self, *kinds: CauseKind) -> Cause | None:
        """The first of its causes that is of one of these kinds."""
        return next((cause for cause in self.causes if cause.kind in kinds), None)

    def with_causes(self, *causes: Cause | None) -> "Measurement":
        """With these in the place of its own. None stands for no cause."""
        given = tuple(filter(None, causes))
        return self.but(_causes=given, reason=describe(given))

    def explained(self, cause: Cause) -> "Measurement":
        """With this in front of its causes."""
        return self.with_causes(cause, *self.causes)

    def without_causes(self, *kinds: CauseKind) -> "Measurement":
        return self.with_causes(*(cause for cause in self.causes if cause.kind not in kinds))

    def figure(self, name: str) -> float | None:
        """The number that a `Figure` names, such as `mos` or `artifacts.blur`."""
        name, _, part = name.partition(".")
        value = getattr(self, name, None)
        number: float | None = value[part] if part and value is not None else value
        return number

    def as_dict(self) -> dict[str, Any]:
        """The fields as `measure --json` prints them."""
        return {name: rounded(value) for name, value in vars(self).items() if name[0] != "_"}


def rounded(value: object) -> object:
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, dict):
        return {name: rounded(part) for name, part in value.items()}
    return round(value, _DECIMALS) if isinstance(value, float) else value
