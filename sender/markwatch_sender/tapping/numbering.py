"""Sequence numbers that keep in step with time, so that a gap in the source is one in them."""

from collections import deque
from statistics import fmean, median_low

from av.video.frame import VideoFrame

from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.picture import Picture

_STEPS_REMEMBERED = 50
_ROUNDING_UP = 0.4  # under a half, since with 3:2 pulldown a frame lasts one and a half others
_SAME_STEP = 0.25


class Numbering:
    """The frame rate is learnt from the timestamps, since containers state a field rate too."""

    def __init__(self) -> None:
        self.frame_seconds = 0.0
        """0 while it is not known."""
        self._sequence = -1
        self._last: tuple[int, float, float] | None = None
        self._steps: deque[float] = deque(maxlen=_STEPS_REMEMBERED)

    def number(self, frame: Frame | Picture, now: float) -> int:
        """`now` is when it was read, which bridges the time for which the source was away."""
        if isinstance(frame, Picture):
            self._sequence += 1
            return self._sequence
        last, self._last = self._last, (frame.number, frame.time_seconds, now)
        step = 1
        if last is None:
            self.frame_seconds = frame.length_seconds
        elif frame.number <= last[0]:
            step = self._frames_in(now - last[2])
        else:
            step, seconds = frame.number - last[0], frame.time_seconds - last[1]
            # A camera's JPEGs have only their times of arrival, whose gaps are no lost frames.
            if self._steps and isinstance(frame.content, VideoFrame):
                step = max(step, self._frames_in(seconds))
            self._learn(seconds / (frame.number - last[0]))
        self._sequence += step
        return self._sequence

    def _frames_in(self, seconds: float) -> int:
        return max(int(seconds / self.frame_seconds + _ROUNDING_UP), 1) if self.frame_seconds else 1

    def _learn(self, seconds: float) -> None:
        if seconds > 0:
            self._steps.append(seconds)
            usual = median_low(self._steps)
            self.frame_seconds = fmean(s for s in self._steps if abs(s / usual - 1) < _SAME_STEP)
