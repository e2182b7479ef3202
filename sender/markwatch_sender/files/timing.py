"""Puts frames on the steady beat of a format that has no timestamps."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.timeline import LONGEST_GAP_SECONDS

_SLACK_FRAMES = 0.75  # more than rounded timestamps or pulldown stray, and less than a lost frame


class SteadyRate:
    """Repeats a frame over a gap, and leaves out one that comes too soon.

    Where timestamps overlap, as at a join, all frames are kept: each is a picture of its own.
    """

    def __init__(self, rate: Fraction) -> None:
        self.repeated = self.left_out = 0
        self._rate = float(rate)
        self._beat = 0

    def frames(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        last, overlap = None, 0
        for frame in frames:
            if last is not None:
                if frame.time_seconds == last.time_seconds:
                    overlap += 1
                elif frame.time_seconds * self._rate + overlap <= self._beat - _SLACK_FRAMES:
                    self.left_out += 1
                    continue
                if not frame.is_held_back:
                    yield from self._fill(last, frame.time_seconds)
            self._beat += 1
            yield (last := frame)
        if last is not None and not last.is_held_back:
            yield from self._fill(last, last.time_seconds + last.length_seconds)

    def _fill(self, frame: Frame, until_seconds: float) -> Iterator[Frame]:
        missing = until_seconds * self._rate - self._beat
        if missing < _SLACK_FRAMES:
            return
        self._beat += round(missing)
        if missing <= LONGEST_GAP_SECONDS * self._rate:  # a wild timestamp must not fill the disk
            for _ in range(round(missing)):
                self.repeated += 1
                yield frame
