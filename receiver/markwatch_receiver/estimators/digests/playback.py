"""Whether the chain shows the sender's frames in their order, and at their pace."""

from collections import deque
from math import inf
from statistics import median
from typing import NamedTuple

from markwatch_receiver.causes import Cause, CauseKind

_JERK, _SLIGHT, _SKIP = 1.75, 0.75, 2.5
"""In frames: more than any conversion of the rate moves a frame; any move; a visible skip."""
_SWAP = 4.5  # frames, by which one that is out of order is usually off at most
_JERKS, _SPAN_SECONDS, _LONGEST_PAUSE_SECONDS = 3, 4.6, 2.3  # a loop of 2 s just qualifies


class Showing(NamedTuple):
    seconds: float
    """The received frame's time."""
    sent_seconds: float
    """That of the frame or field that it shows."""
    unit_seconds: float
    """The longer of the two frame periods."""
    is_proved: bool
    """Whether it is clearly not the frame that was due."""
    dropped_frames: int


class _Jerk(NamedTuple):
    seconds: float
    frames: float
    delay: float


class Playback:
    """A healthy chain's delay is steady to within a frame, whatever it does to the frame rate."""

    def __init__(self) -> None:
        self._delays: deque[float] = deque(maxlen=4)
        self._jerks: deque[_Jerk] = deque(maxlen=256)
        self._sent_seconds = self._shown_since = self._held_at = self._went_back_at = -inf

    def see(self, shown: Showing) -> Cause | None:
        delay, now = shown.seconds - shown.sent_seconds, shown.seconds
        steps = [(before - delay) / shown.unit_seconds for before in self._delays]
        self._delays.append(delay)
        if shown.is_proved and shown.sent_seconds < self._sent_seconds - shown.unit_seconds / 2:
            self._went_back_at = now
        if shown.sent_seconds != self._sent_seconds:
            self._sent_seconds, self._shown_since = shown.sent_seconds, now
        elif now - self._shown_since > _SKIP * shown.unit_seconds:
            self._held_at = now
        if steps and shown.is_proved and abs(steps[-1]) > _SLIGHT:
            step = max(steps, key=abs) if abs(steps[-1]) < _JERK else steps[-1]
            if step > _SKIP or step < -_JERK or (step > _JERK and min(steps) < -_SLIGHT):
                self._jerks.append(_Jerk(now, step, delay))
        elif shown.dropped_frames > _SKIP:
            self._jerks.append(_Jerk(now, shown.dropped_frames, delay))
        while self._jerks and not 0 <= now - self._jerks[0].seconds <= _SPAN_SECONDS:
            self._jerks.popleft()
        return self._cause(now) if len(self._jerks) >= _JERKS else None

    def _cause(self, now: float) -> Cause | None:
        first, last = self._jerks[0], self._jerks[-1]
        seconds = last.seconds - first.seconds
        if now - last.seconds > _LONGEST_PAUSE_SECONDS or not seconds:
            return None
        # A frozen picture falls behind as fast as a loop, and a slideshow does for a moment.
        if last.delay - first.delay > 0.6 * seconds:
            return CauseKind.STUTTER_LOOP() if self._has_moved else None
        sizes = [one.frames for one in self._jerks]
        is_swapping = min(sizes) < 0 and median(map(abs, sizes)) < _SWAP
        is_swapping &= self._held_at < first.seconds
        return CauseKind.STUTTER_ORDER() if is_swapping else CauseKind.STUTTER_SKIPS()

    @property
    def _has_moved(self) -> bool:
        """Whether the picture has gone back, and has not only been held."""
        return self._went_back_at >= self._jerks[0].seconds
