"""Turns a video's timestamps into seconds from its first frame."""

from fractions import Fraction

_FALLBACK_RATE = 25
_JITTER_SECONDS = 1.0
LONGEST_GAP_SECONDS = 600.0
"""In a stream whose timestamps may jump, a longer step is a splice and not an outage."""


class Timeline:
    """Never runs backwards. Over a splice, or without timestamps, it goes on by one frame."""

    def __init__(self, rate: Fraction | None, *, may_jump: bool) -> None:
        self._frame_seconds = 1 / float(rate or _FALLBACK_RATE)
        self._longest_gap = LONGEST_GAP_SECONDS if may_jump else float("inf")
        self._origin: float | None = None
        self._last_stamp: float | None = None
        self._started = False
        self.seconds = 0.0
        """Of the latest frame."""

    @property
    def origin(self) -> float:
        """The timestamp that stands for 0 seconds, since the last splice."""
        return self._origin or 0.0

    def splice(self) -> None:
        """The next timestamp has nothing to do with the last."""
        self._origin = None

    def advance(self, stamp: float | None) -> None:
        """To the next frame, which has this timestamp."""
        following = self.seconds + self._frame_seconds * self._started
        self._started = True
        if stamp is None or stamp == self._last_stamp:
            self.seconds = following
            return
        step = stamp - self.origin - self.seconds
        if self._origin is None or not -_JITTER_SECONDS < step <= self._longest_gap:
            self._origin = stamp - following
        self._last_stamp = stamp
        self.seconds = max(stamp - self._origin, self.seconds)
