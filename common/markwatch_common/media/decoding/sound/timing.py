"""Puts one sound track on the clock of a video's frames."""

from collections import deque
from dataclasses import dataclass
from math import inf, remainder
from typing import Generic, TypeVar

MAX_LEAD_SECONDS = 30.0
"""By which sound may be ahead of the pictures, or begin before them."""

_JITTER_SECONDS = 0.1
_SETTLE_SECONDS = 0.7  # for the frames of a splice to come out of their decoder
_MAX_WAITING = 20_000  # some minutes of sound with no picture

_Piece = TypeVar("_Piece")


@dataclass(frozen=True)
class _Waiting(Generic[_Piece]):
    piece: _Piece
    stamp: float | None
    length_seconds: float
    arrived_seconds: float
    wrap_seconds: float | None


class TrackTiming(Generic[_Piece]):
    """Sound follows the pictures over a splice. What would overlap earlier sound is dropped."""

    def __init__(self, *, reads_ahead: bool = False) -> None:
        """`reads_ahead` is for sound that may be seconds ahead of the pictures' decoder."""
        self.end_seconds = -inf
        """Of the sound that has its times. Set it to where the sound may begin."""
        self.dropped_seconds = 0.0
        self.far_seconds: float | None = None
        """By how much the latest piece was after the pictures, if it was dropped for that."""
        self._reads_ahead = reads_ahead
        self._waiting: deque[_Waiting[_Piece]] = deque(maxlen=_MAX_WAITING)
        self._own_origin: float | None = None
        self._origin: float | None = None
        self._spliced_seconds = self._now = 0.0

    @property
    def first_stamp(self) -> float | None:
        """Of what is waiting."""
        return self._waiting[0].stamp if self._waiting else None

    @property
    def is_behind(self) -> bool:
        return not self._waiting and self.end_seconds <= self._now

    def add(
        self, piece: _Piece, stamp: float | None, seconds: float, wrap_seconds: float | None = None
    ) -> None:
        """`wrap_seconds` is for stamps that start again from 0, where the pictures' go on."""
        self._waiting.append(_Waiting(piece, stamp, seconds, self._now, wrap_seconds))

    def advance(self, seconds: float, origin: float) -> None:
        """A frame has come at `seconds`. `origin` is the timestamp that now stands for 0."""
        if origin != self._origin:
            self._origin, self._spliced_seconds = origin, seconds
        self._now = seconds

    def assign_times(self, *, ended: bool = False) -> list[tuple[_Piece, float]]:
        """Each piece that can have a time by now, and that time."""
        timed = []
        while self._waiting and (origin := self._origin) is not None:
            next_ = self._waiting[0]
            if (seconds := self._continued_time(next_)) is None:
                since = max(next_.arrived_seconds, self.end_seconds if self._reads_ahead else -inf)
                if not (self._now >= since + _SETTLE_SECONDS or ended or self._own_origin is None):
                    break
                seconds = self._resynced_time(next_, origin)
            self._waiting.popleft()
            if seconds is None:
                self.dropped_seconds += next_.length_seconds
                lead = self._seconds(next_, origin) - self._now
                self.far_seconds = lead if abs(lead) > MAX_LEAD_SECONDS else None
            else:
                self.far_seconds = None
                self.end_seconds = seconds + next_.length_seconds
                timed.append((next_.piece, seconds))
        return timed

    def _continued_time(self, one: _Waiting[_Piece]) -> float | None:
        if one.stamp is None:
            return self.end_seconds
        if self._own_origin is None:
            return None
        seconds = self._seconds(one, self._own_origin)
        in_time = self._own_origin == self._origin or seconds < self._spliced_seconds
        return seconds if in_time and abs(seconds - self.end_seconds) < _JITTER_SECONDS else None

    def _resynced_time(self, one: _Waiting[_Piece], origin: float) -> float | None:
        seconds = self._seconds(one, origin)
        if not self.end_seconds - one.length_seconds / 2 <= seconds <= self._now + MAX_LEAD_SECONDS:
            return None
        self._own_origin = origin
        return seconds

    def _seconds(self, one: _Waiting[_Piece], origin: float) -> float:
        seconds = (one.stamp or 0.0) - origin
        if one.wrap_seconds is None:
            return seconds
        return self._now + remainder(seconds - self._now, one.wrap_seconds)
