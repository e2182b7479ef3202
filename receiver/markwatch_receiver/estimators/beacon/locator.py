"""Decides when to look for where a stream's beacon lies, and keeps the answer."""

import threading
import time
from math import inf
from typing import NamedTuple

from markwatch_common.arrays import Floats
from markwatch_common.media.picture import Picture
from markwatch_receiver.estimators.beacon import placement, search
from markwatch_receiver.estimators.beacon.detection import TRACE_Z
from markwatch_receiver.estimators.beacon.search import WHOLE, Edges
from markwatch_receiver.estimators.digests.changes.bars import inside_bars
from markwatch_receiver.estimators.digests.changes.geometry import Geometry

FOUND_Z = 8.0
"""The best of a whole search of a picture with no beacon is about 5."""

_SURE_Z = 15.0  # no other place can be better
_CLEARLY = 1.1
# Each try has its time from the first relief, and a weight for frames other than key frames: in
# some video they carry the beacon well, and in some they only add noise.
_TRIES = ((0.9, 0.01), (2.4, 0.33), (4.9, 0.1))
_RELIEF_SECONDS = 0.4  # between those of frames that are no key frames
_TURN_SECONDS = 3.0
_RESTS_SECONDS = (10.0, 20.0, 40.0)


class Relief(NamedTuple):
    values: Floats
    shape: tuple[int, int]
    inside_bars: Edges
    is_key: bool

    @classmethod
    def of(cls, picture: Picture, *, is_key: bool) -> "Relief":
        height, width = picture.luma.shape
        top, bottom, left, right = inside_bars(picture)
        bars = top / height, bottom / height, left / width, right / width
        return cls(search.relief_of(picture.luma), (height, width), bars, is_key)


class _Turns:
    """The live streams of one process begin their searches apart, or they would all fall behind."""

    def __init__(self) -> None:
        self._lock, self._taken_at = threading.Lock(), -inf

    def take(self) -> bool:
        with self._lock:
            if is_free := (now := time.monotonic()) - self._taken_at >= _TURN_SECONDS:
                self._taken_at = now
            return is_free


_turns = _Turns()


class Locator:
    """A search takes as long as some twenty frames do, so it rests ever longer between them."""

    def __init__(self, key: str, *, live: bool) -> None:
        self._key, self._live = key, live
        self.geometry: Geometry | None = None
        """As last found."""
        self._asked_at = self._seconds = -inf
        self.listen_from(-inf)

    def listen_at_once(self) -> None:
        """When the beacon was there, and is lost."""
        self.listen_from(-inf)
        self._has_turn = True

    def listen_from(self, seconds: float, rests: int = 0) -> None:
        self._has_turn = not self._live
        self._from, self._rests, self._tries = seconds, rests, 0
        self._began, self._shape = inf, (0, 0)
        self._sums: dict[bool, Floats] = {}
        """Of key frames, and of the others."""

    def is_listening(self, seconds: float) -> bool:
        """Whether it wants the reliefs of key frames."""
        self._has_turn = self._has_turn or (seconds >= self._from and _turns.take())
        return self._has_turn and seconds >= self._from

    def is_due(self, seconds: float) -> bool:
        """Whether it wants this frame's relief in any case. The answer takes the turn."""
        if not self.is_listening(seconds) or 0 <= seconds - self._asked_at < _RELIEF_SECONDS:
            return False
        self._asked_at = seconds
        return True

    def add(self, seconds: float, relief: Relief | None) -> None:
        if seconds < self._seconds:  # the source's clock has started again
            self.listen_from(-inf)
        self._seconds = seconds
        if relief is None or not self._has_turn or seconds < self._from:
            return
        if relief.shape != self._shape:
            self._began, self._shape, self._sums = seconds, relief.shape, {}
        self._sums[relief.is_key] = relief.values + self._sums.get(relief.is_key, 0)
        due, weight = _TRIES[self._tries]
        if seconds - self._began < due:
            return
        self._tries += 1
        first, *rest = (one * (1 if is_key else weight) for is_key, one in self._sums.items())
        if self._locate(sum(rest, first), relief.inside_bars) or self._tries == len(_TRIES):
            pause = _RESTS_SECONDS[min(self._rests, len(_RESTS_SECONDS) - 1)]
            self.listen_from(seconds + pause, self._rests + 1)

    def _locate(self, values: Floats, bars: Edges) -> bool:
        """Whether it is found beyond doubt."""
        shape = self._shape
        known = placement.fitting(self.geometry, shape)
        best = as_known = search.look(
            values, self._key, placement.edges_of(known) if known else WHOLE
        )
        if best.detection.z > TRACE_Z:
            best = search.refine(values, self._key, best)
        if best.detection.z < _SURE_Z:
            best = max(best, search.search(values, self._key, bars), key=search.strength)
        if best.detection.z < FOUND_Z:
            return False
        # What is known, or else no change at all, stands unless another place is clearly better.
        is_moved = search.strength(best) > _CLEARLY * search.strength(as_known)
        self.geometry = placement.geometry_of(best if is_moved else as_known, shape, bars)
        return best.detection.z >= _SURE_Z
