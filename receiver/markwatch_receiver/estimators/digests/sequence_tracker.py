"""Where a stream's frames have been among the digests, and so where the next is expected."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median_low
from typing import TypeAlias

from markwatch_receiver.estimators.digests.candidates import Candidate
from markwatch_receiver.estimators.digests.view import COUNT
from markwatch_receiver.estimators.estimator import FrameContext

DigestId: TypeAlias = tuple[int, int]
"""A digest's run and sequence number."""

# In a quiet scene a neighbour's digest can be a little nearer than a frame's own. So the choice
# is the cheapest path through the recent frames (Viterbi's), with these costs in dB for leaving
# the sender's order.
_DROP_COST = 2.0
_REPEAT_COST = 4.0
_SLIGHT_COST = 0.01
_FAR_COST, _FAR_FRAMES = 3.0, 50
_ANY_COST = _REPEAT_COST + _FAR_COST  # of going anywhere, so that no dearer path is worth keeping

_LEAST_STEPS = 3
_SWAP_FRAMES, _SWAP_SECONDS = 8, 2.0  # how far a frame may be out of order, and how often
_SLACK = 0.9  # of a frame, within which a timestamp points at a digest
_LONGEST_SECONDS = 30.0  # for which live timestamps are trusted without a match


@dataclass(frozen=True)
class Anchor:
    """The last frame that its content tied to a digest."""

    name: DigestId
    time_seconds: float | None
    frame_seconds: float
    """The sender's, or 0."""
    psnr_db: float
    fingerprint: bytes
    phase: float


class SequenceTracker:
    def __init__(self, *, live: bool) -> None:
        self._longest_seconds = _LONGEST_SECONDS if live else math.inf
        self.anchor: Anchor | None = None
        self._paths: dict[DigestId, float] = {}
        self._since_anchor = 0
        self._was_due = False
        self._last: DigestId | None = None
        self._last_seconds: float | None = None
        self._swapped_at = -math.inf
        self._skipped: deque[DigestId] = deque(maxlen=_SWAP_FRAMES)
        self._intervals: deque[float] = deque(maxlen=15)
        self._spans: deque[int] = deque(maxlen=15)
        """How many frames each interval is the mean of."""

    @property
    def is_unlocked(self) -> bool:
        """Whether the last frame was not where it was expected, or proved nothing."""
        return self._since_anchor > 0 or not self._was_due

    def due(self, frame: FrameContext) -> DigestId | None:
        """The digest that the frame's timestamp points at."""
        if self.anchor is None or (ahead := self._ahead_by_time(frame)) is None:
            return None
        return self.anchor.name[0], self.anchor.name[1] + round(self.anchor.phase + ahead)

    def expected(self, frame: FrameContext) -> Iterator[DigestId]:
        ahead, counted = self._ahead(frame)
        for run, sequence in self._paths:
            for step in {counted, math.floor(ahead), math.ceil(ahead), 0}:
                yield run, sequence + step
        if self.anchor is not None:  # or a programme that repeats itself could crowd these out
            run, sequence = self.anchor.name
            yield from ((run, sequence + round(ahead) + step) for step in (-3, -2, -1, 1, 2))

    def costs(self, found: Sequence[Candidate], frame: FrameContext) -> list[float]:
        ahead, counted = self._ahead(frame)
        is_same = bool(
            found and self.anchor and self.anchor.fingerprint == found[0].view.fingerprint
        )

        @cache  # most steps join several pairs of path and candidate
        def step_cost(step: int) -> float:
            if abs(step - ahead) < _SLACK:
                return _SLIGHT_COST * abs(step - ahead)
            if step == counted or (is_same and not step):
                return _SLIGHT_COST
            far = _FAR_COST * min(abs(step - ahead) / _FAR_FRAMES, 1)
            return far + (_DROP_COST if step > 0 else _REPEAT_COST)

        def to_reach(name: DigestId) -> float:
            if name == frame.sent_as:
                return -_DROP_COST
            least, (own_run, own_sequence) = _ANY_COST, name
            for (run, sequence), cost in paths:
                if run == own_run and (total := cost + step_cost(own_sequence - sequence)) < least:
                    least = total
            return least

        paths = self._paths.items()
        return [to_reach(one.name) + one.error.misfit_db for one in found]

    def tie(
        self,
        own: Candidate,
        found: Sequence[Candidate],
        costs: Sequence[float],
        frame: FrameContext,
    ) -> None:
        """Take the frame's content as proof of where the stream is."""
        ranked = sorted(zip(costs, [one.name for one in found], strict=True))
        paths = ((name, cost - ranked[0][0]) for cost, name in ranked[:COUNT])
        self._paths = {name: cost for name, cost in paths if cost < _ANY_COST} | {own.name: 0}
        self._was_due = own.name in (frame.sent_as, self.due(frame))
        facts = (own.digest.frame_seconds, own.psnr_db, own.view.fingerprint, own.phase)
        self.anchor = Anchor(own.name, frame.time_seconds, *facts)
        self._since_anchor = -1 - frame.skipped

    def advance(self, candidate: Candidate | None, frame: FrameContext) -> tuple[int, bool, bool]:
        """For every frame, after any `tie`: how many were dropped before it, whether it repeats,
        and whether it is one that was counted as dropped."""
        self._since_anchor += 1 + frame.skipped
        before, self._last_seconds = self._last_seconds, frame.time_seconds
        if before is not None and frame.time_seconds is not None and frame.time_seconds > before:
            self._intervals.append((frame.time_seconds - before) / (1 + frame.skipped))
            self._spans.append(1 + frame.skipped)
        own = candidate.name if candidate else None
        last, self._last = self._last, own
        if last is None or own is None or candidate is None or last[0] != own[0]:
            return 0, False, False
        step, usual = own[1] - last[1], self._usual_step()
        allowed = max(math.ceil(usual * (1 + frame.skipped) - 0.1), 1 + frame.skipped)
        # A tap numbers its frames by their time, so a number may have had no frame.
        unsent = sum(
            not candidate.has_neighbour(-back) for back in range(1, min(step, _FAR_FRAMES))
        )
        dropped = max(step - allowed - unsent, 0)
        is_short = frame.skipped > 0 and step < usual * (1 + frame.skipped) - _SLACK
        if is_short or -_SWAP_FRAMES <= step < 0:
            self._swapped_at = frame.seconds
        if abs(frame.seconds - self._swapped_at) < _SWAP_SECONDS and dropped <= _SWAP_FRAMES:
            dropped = 0  # they may yet come
        is_late = own in self._skipped
        if is_late:
            self._skipped.remove(own)
        self._skipped += ((own[0], own[1] - 1 - n) for n in range(min(dropped, _SWAP_FRAMES)))
        return dropped, step == 0 and usual > _SLACK, is_late

    def interrupt(self) -> None:
        """The programme was left on purpose, so the next frame follows no other."""
        self._last = None

    def rates(self) -> tuple[float, float] | None:
        """Frames a second at the sender and here, where both are known."""
        if not (self.anchor and self.anchor.frame_seconds) or len(self._intervals) < _LEAST_STEPS:
            return None
        usual = median_low(self._intervals)
        steady = [
            seconds
            for seconds, frames in zip(self._intervals, self._spans, strict=True)
            if (seconds - usual) * frames <= 0.6 * usual  # a longer step has lost a frame
        ]
        return 1 / self.anchor.frame_seconds, len(steady) / sum(steady)

    def _usual_step(self) -> float:
        """How many of the sender's frames pass for each that arrives, at a steady rate."""
        if self.anchor and self.anchor.frame_seconds and self._intervals:
            return median_low(self._intervals) / self.anchor.frame_seconds
        return 1

    def _ahead(self, frame: FrameContext) -> tuple[float, int]:
        """How far the frame is from the anchor: by its timestamp, and by counting frames."""
        counted, by_time = self._since_anchor + 1 + frame.skipped, self._ahead_by_time(frame)
        return counted if by_time is None else by_time, counted

    def _ahead_by_time(self, frame: FrameContext) -> float | None:
        anchor = self.anchor
        if anchor is None or anchor.time_seconds is None or frame.time_seconds is None:
            return None
        seconds = frame.time_seconds - anchor.time_seconds
        unit = anchor.frame_seconds or (median_low(self._intervals) if self._intervals else seconds)
        return seconds / unit if 0 < seconds <= self._longest_seconds else None
