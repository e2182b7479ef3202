"""Finds out that a live picture and its digests are too far apart in time to meet.

Thumbnails of both are kept for far longer than digests are. One of each that agree give the delay,
if they agree clearly better than that frame did with the digests that it could meet.
"""

import math
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest import THUMBNAIL
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.digest_store import nearest
from markwatch_receiver.estimators.estimator import WAIT_SECONDS

_DIGESTS_KEPT, _FRAMES_KEPT = 15_000, 1200  # ten minutes of each
_EVERY_SECONDS = 0.5
_VALID_SECONDS, _CLOSEST_SECONDS = 5.0, 2.0
_ROUNDING_LEVELS, _SAME_LEVELS, _OFF_LEVELS = 0.15, 1.5, 4.0
_LEAST_MENDED = 4  # tiles


class Gap(NamedTuple):
    """Between two thumbnails."""

    mean: float
    same_share: float
    off_tiles: float

    @classmethod
    def of(cls, shifts: Floats) -> "Gap":
        """NaN is no tile."""
        if not len(sizes := np.abs(shifts[~np.isnan(shifts)])):
            return cls(math.inf, 0, math.inf)
        same_share = float((sizes <= _SAME_LEVELS).mean())
        return cls(float(sizes.mean()), same_share, int((sizes > _OFF_LEVELS).sum()))

    def beats(self, other: "Gap") -> bool:
        """A starved encoder moves every tile a little, and an overlay moves a few by much."""
        if self.mean < min(other.mean / 2 - _ROUNDING_LEVELS, _OFF_LEVELS):
            return True
        return self.same_share > 0.75 and self.off_tiles <= other.off_tiles - _LEAST_MENDED


class _Nearest(NamedTuple):
    slot: int
    time: float
    gap: Gap


class _Thumbnails:
    def __init__(self, capacity: int) -> None:
        # The system gives these pages memory only when they are first written.
        self._rows = np.empty((capacity, math.prod(THUMBNAIL)), np.uint8)
        self._times = np.empty(capacity)
        self.added = 0

    def add(self, thumbnail: Samples, now: float) -> int:
        slot, self.added = self.added % len(self._rows), self.added + 1
        self._rows[slot], self._times[slot] = thumbnail.ravel(), now
        return slot

    def find(self, thumbnail: Samples) -> _Nearest | None:
        """0 is no tile."""
        own, slots = thumbnail.ravel(), np.arange(min(self.added, len(self._rows)))
        for slot in nearest(self._rows, 0, own, (own > 0).view(np.uint8), slots, 1):
            row = self._rows[slot]
            shifts = (row.astype(np.float32) - own)[(row > 0) & (own > 0)]
            return _Nearest(int(slot), float(self._times[slot]), Gap.of(shifts))
        return None


class DelayFinder:
    def __init__(self) -> None:
        self._digests, self._frames = _Thumbnails(_DIGESTS_KEPT), _Thumbnails(_FRAMES_KEPT)
        self._gaps: dict[int, Gap] = {}
        """Of each frame, from the nearest digest that it could meet."""
        self._asked_at = self._found_at = -math.inf
        self._cause: Cause | None = None
        self._closest, self._is_news = (math.inf, -math.inf), False

    def add_digest(self, thumbnail: Samples, now: float) -> None:
        self._digests.add(thumbnail, now)
        same = now - self._asked_at < _VALID_SECONDS and self._frames.find(thumbnail.copy())
        if same and same.gap.beats(self._gaps[same.slot]) and now - same.time > WAIT_SECONDS:
            self._find(CauseKind.DIGESTS_LATE(now - same.time), same.gap, now)

    def forget(self) -> None:
        """A frame has met its digest."""
        self._frames.added, self._cause, self._asked_at = 0, None, -math.inf

    def take_news(self) -> bool:
        """Whether a delay has been found since the last call."""
        is_news, self._is_news = self._is_news and self._cause is not None, False
        return is_news

    def cause(
        self, thumbnail: Floats | None, arrived: float, now: float, kept_seconds: float, gap: Gap
    ) -> Cause | None:
        """For a frame that has not surely met its digest. `gap` is from the nearest one kept."""
        is_due = thumbnail is not None and now - self._asked_at >= _EVERY_SECONDS
        if (
            is_due
            and thumbnail is not None
            and not similarity.is_blank(similarity.outline_of(thumbnail))
        ):
            own, self._asked_at = np.rint(np.nan_to_num(thumbnail)).astype(np.uint8), now
            self._gaps[self._frames.add(own, arrived)] = gap
            same = self._digests.find(own)
            if same and same.gap.beats(gap) and arrived - same.time > 0.9 * kept_seconds:
                self._find(CauseKind.PICTURE_LATE(arrived - same.time, kept_seconds), same.gap, now)
        return self._cause if now - self._found_at < _VALID_SECONDS else None

    def _find(self, cause: Cause, gap: Gap, now: float) -> None:
        """The digests beside a frame's own beat the others too, so the closest gives the delay."""
        closest, met_at = self._closest
        if gap.mean < 1.25 * closest or now - met_at > _CLOSEST_SECONDS or self._cause is None:
            self._cause, self._closest = cause, (gap.mean, now)
        self._found_at, self._is_news = now, True
