"""Finds out that a live picture and its digests are too far apart in time to meet.

Thumbnails of both are kept for far longer than digests are. One of each that agree give the delay.
"""

import math

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.digest import THUMBNAIL
from markwatch_receiver.causes import Cause, CauseKind
from markwatch_receiver.estimators.digests import similarity
from markwatch_receiver.estimators.digests.digest_store import nearest
from markwatch_receiver.estimators.estimator import WAIT_SECONDS

_DIGESTS_KEPT, _FRAMES_KEPT = 15_000, 1200  # ten minutes of each
_EVERY_SECONDS = 0.5
_VALID_SECONDS = 5.0
_SAME_LEVELS = 1.5  # in three quarters of the tiles


class _Thumbnails:
    def __init__(self, capacity: int) -> None:
        # The system gives these pages memory only when they are first written.
        self._rows = np.empty((capacity, math.prod(THUMBNAIL)), np.uint8)
        self._times = np.empty(capacity)
        self.added = 0

    def add(self, thumbnail: Samples, now: float) -> None:
        slot, self.added = self.added % len(self._rows), self.added + 1
        self._rows[slot], self._times[slot] = thumbnail.ravel(), now

    def find(self, thumbnail: Samples) -> tuple[float, float] | None:
        """The time of the one that is the same picture, and how far off it is. 0 is no tile."""
        own, slots = thumbnail.ravel(), np.arange(min(self.added, len(self._rows)))
        for slot in nearest(self._rows, 0, own, (own > 0).view(np.uint8), slots, 1):
            row = self._rows[slot]
            gaps = np.abs(row.astype(np.int16) - own)[(row > 0) & (own > 0)]
            if len(gaps) and np.count_nonzero(gaps > _SAME_LEVELS) < len(gaps) / 4:
                return float(self._times[slot]), float(gaps.mean())
        return None


class DelayFinder:
    def __init__(self) -> None:
        self._digests, self._frames = _Thumbnails(_DIGESTS_KEPT), _Thumbnails(_FRAMES_KEPT)
        self._asked_at = self._found_at = -math.inf
        self._cause: Cause | None = None

    def add_digest(self, thumbnail: Samples, now: float) -> None:
        self._digests.add(thumbnail, now)
        same = now - self._asked_at < _VALID_SECONDS and self._frames.find(thumbnail.copy())
        if same and (seconds := now - same[0]) > WAIT_SECONDS:
            self._cause, self._found_at = CauseKind.DIGESTS_LATE(seconds), now

    def forget(self) -> None:
        """A frame has met its digest."""
        self._frames.added, self._cause, self._asked_at = 0, None, -math.inf

    def cause(
        self, thumbnail: Floats | None, arrived: float, now: float, kept_seconds: float, gap: float
    ) -> Cause | None:
        """For a frame that has not surely met its digest. `gap` is its distance from the nearest
        that is kept, as the mean difference of the thumbnails."""
        is_due = thumbnail is not None and now - self._asked_at >= _EVERY_SECONDS
        if (
            is_due
            and thumbnail is not None
            and not similarity.is_blank(similarity.outline_of(thumbnail))
        ):
            own, self._asked_at = np.rint(np.nan_to_num(thumbnail)).astype(np.uint8), now
            self._frames.add(own, arrived)
            same = self._digests.find(own)
            if same and same[1] < gap / 2 and (seconds := arrived - same[0]) > 0.9 * kept_seconds:
                self._cause, self._found_at = CauseKind.PICTURE_LATE(seconds, kept_seconds), now
        return self._cause if now - self._found_at < _VALID_SECONDS else None
