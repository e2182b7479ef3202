"""Ties the clock of the received frames to that of the sender's."""

from collections import deque
from dataclasses import dataclass
from math import inf
from statistics import fmean, median

from markwatch_receiver.measurement import SyncPoint

_SPAN_SECONDS = 4.0
_PROOFS, _PROOFS_AFTER_A_SLIP = 3, 12  # matches that wander have proved less
_DISSENTS = 4
_TRAILING_SECONDS = 3.0
_SLACK_FRAMES = 0.75  # a change of frame rate moves each frame by up to half of one
_USUAL_FRAME_SECONDS = 0.04


@dataclass(frozen=True)
class _Tie:
    seconds: float
    run: int
    shift_seconds: float
    sync_point: SyncPoint


class PictureClock:
    """A still picture matches any of its digests, so only movement proves the tie."""

    def __init__(self) -> None:
        self.run = 0
        self.shift_seconds = 0.0
        """To add to our time, to get the sender's."""
        self.proven_at = -inf
        self.steady_since = -inf
        """When the tie last jumped, as it does at a splice."""
        self._proofs = _PROOFS
        self._last: tuple[int, int] | None = None
        self._ties: deque[_Tie] = deque(maxlen=1000)
        self._dissents: deque[_Tie] = deque(maxlen=1000)

    def see(self, seconds: float, sent_seconds: float, sync_point: SyncPoint) -> None:
        digest, before = sync_point.digest, self._last
        self._last = digest.run, digest.sequence
        if self._last == before:  # a higher frame rate shows it again
            return
        tie = _Tie(seconds, digest.run, sent_seconds - seconds, sync_point)
        slack = _SLACK_FRAMES * (digest.frame_seconds or _USUAL_FRAME_SECONDS)
        middle = median(one.shift_seconds for one in self._ties) if self._ties else None
        if middle is None or (
            tie.run == self._ties[0].run and abs(tie.shift_seconds - middle) < slack
        ):
            self._ties.append(tie)
            self._dissents.clear()
        else:
            self._dissents.append(tie)
            is_slip = tie.run == self._ties[0].run and abs(tie.shift_seconds - middle) < 4 * slack
            # A starved encoder's picture trails its timestamps, until the next key frame.
            may_trail = is_slip and tie.shift_seconds < middle
            is_brief = seconds - self._dissents[0].seconds < _TRAILING_SECONDS
            if len(self._dissents) < _DISSENTS or (may_trail and is_brief):
                return
            self.steady_since = self.steady_since if is_slip else seconds
            self.proven_at, self._proofs = -inf, _PROOFS_AFTER_A_SLIP if is_slip else _PROOFS
            self._dissents.clear()
            self._ties.clear()
            self._ties.append(tie)
        while len(self._ties) > 1 and self._ties[0].seconds < seconds - _SPAN_SECONDS:
            self._ties.popleft()
        not_earlier = sum(one.sync_point.is_not_earlier for one in self._ties)
        if min(not_earlier, sum(one.sync_point.is_not_later for one in self._ties)) >= self._proofs:
            self.run, self.proven_at = tie.run, seconds
            self.shift_seconds = fmean(one.shift_seconds for one in self._ties)
