"""Finds the offset between the received frames' clock and the sender's."""

from collections import deque
from dataclasses import dataclass
from math import inf
from statistics import fmean, median

from markwatch_receiver.measurement import SyncPoint

_SPAN_SECONDS = 4.0
_MATCHES, _MATCHES_AFTER_A_SLIP = 3, 12  # matches that wander have proved less
_OUTLIERS_FOR_A_JUMP = 4
_TRAILING_SECONDS = 3.0
_SLACK_FRAMES = 0.75  # a change of frame rate moves each frame by up to half of one
_USUAL_FRAME_SECONDS = 0.04


@dataclass(frozen=True)
class _Offset:
    seconds: float
    run: int
    shift_seconds: float
    sync_point: SyncPoint


class PictureClock:
    """A still picture matches any of its digests, so only movement proves the offset."""

    def __init__(self) -> None:
        self.run = 0
        self.shift_seconds = 0.0
        """To add to our time, to get the sender's."""
        self.proven_at = -inf
        self.steady_since = -inf
        """When the offset last jumped, as it does at a splice."""
        self._matches_needed = _MATCHES
        self._last: tuple[int, int] | None = None
        self._offsets: deque[_Offset] = deque(maxlen=1000)
        self._outliers: deque[_Offset] = deque(maxlen=1000)

    def add_frame(self, seconds: float, sent_seconds: float, sync_point: SyncPoint) -> None:
        digest, before = sync_point.digest, self._last
        self._last = digest.run, digest.sequence
        if self._last == before:  # a higher frame rate shows it again
            return
        offset = _Offset(seconds, digest.run, sent_seconds - seconds, sync_point)
        slack = _SLACK_FRAMES * (digest.frame_seconds or _USUAL_FRAME_SECONDS)
        middle = median(one.shift_seconds for one in self._offsets) if self._offsets else None
        if middle is None or (
            offset.run == self._offsets[0].run and abs(offset.shift_seconds - middle) < slack
        ):
            self._offsets.append(offset)
            self._outliers.clear()
        else:
            self._outliers.append(offset)
            is_slip = (
                offset.run == self._offsets[0].run
                and abs(offset.shift_seconds - middle) < 4 * slack
            )
            # A starved encoder's picture trails its timestamps, until the next key frame.
            may_trail = is_slip and offset.shift_seconds < middle
            is_brief = seconds - self._outliers[0].seconds < _TRAILING_SECONDS
            if len(self._outliers) < _OUTLIERS_FOR_A_JUMP or (may_trail and is_brief):
                return
            self.steady_since = self.steady_since if is_slip else seconds
            self.proven_at, self._matches_needed = (
                -inf,
                _MATCHES_AFTER_A_SLIP if is_slip else _MATCHES,
            )
            self._outliers.clear()
            self._offsets.clear()
            self._offsets.append(offset)
        while len(self._offsets) > 1 and self._offsets[0].seconds < seconds - _SPAN_SECONDS:
            self._offsets.popleft()
        not_earlier = sum(one.sync_point.is_not_earlier for one in self._offsets)
        if (
            min(not_earlier, sum(one.sync_point.is_not_later for one in self._offsets))
            >= self._matches_needed
        ):
            self.run, self.proven_at = offset.run, seconds
            self.shift_seconds = fmean(one.shift_seconds for one in self._offsets)
