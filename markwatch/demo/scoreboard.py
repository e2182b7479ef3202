"""Sets the receiver's estimates beside the truth, which only the demo can know."""

import queue
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean

from markwatch_common.arrays import Samples
from markwatch_common.maths.psnr import psnr_db
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.summary import Reading, Summary, summarize

_KEPT_SECONDS = 15


@dataclass(frozen=True)
class Score:
    """One second. The truth and the estimates are of the same frames."""

    second: int
    bits: int
    true_vmaf: float
    true_psnr_db: float
    summary: Summary

    def error(self, figure: str) -> float | None:
        estimate = self.summary.figures.get(figure)
        truth = self.true_vmaf if figure == "vmaf" else self.true_psnr_db
        return None if estimate is None else estimate - truth


class Scoreboard:
    """`sent` and `measured` may each be called from a thread of its own."""

    def __init__(self, stream: str, rate: int) -> None:
        self._stream, self._rate = stream, rate
        self._results: queue.SimpleQueue[tuple[Arrival, Measurement]] = queue.SimpleQueue()
        self._sent: dict[int, tuple[Samples, int]] = {}
        self._received: dict[int, tuple[Samples, Measurement]] = {}
        self._first_number = 0
        self._last_seconds = float("inf")

    def sent(self, number: int, luma: Samples, size_bytes: int) -> None:
        self._sent[number] = luma, size_bytes
        self._sent.pop(number - _KEPT_SECONDS * self._rate, None)

    def measured(self, frame: Arrival, measurement: Measurement) -> None:
        if frame.stream == self._stream:
            self._results.put((frame, measurement))

    def finished_seconds(self, *, last: bool = False) -> Iterator[Score]:
        """Each second once, when the results have passed it, or at the `last` call."""
        while not self._results.empty():
            self._place(*self._results.get())
        seconds = sorted({number // self._rate for number in self._received})
        for second in seconds if last else seconds[:-1]:
            if (score := self._score(second)) is not None:
                yield score

    def _place(self, frame: Arrival, measurement: Measurement) -> None:
        luma, seconds = frame.decode().luma, frame.time_seconds or 0.0
        since_first = round(seconds * self._rate)
        if seconds < self._last_seconds:
            # The receiver's time starts at the key frame at which it joined.
            sent = self._sent.copy()
            alike = [number for number in sent if (number - since_first) % self._rate == 0]
            number = max(alike, key=lambda n: psnr_db(sent[n][0], luma), default=since_first)
            self._first_number = number - since_first
        self._last_seconds = seconds
        self._received[self._first_number + since_first] = luma, measurement

    def _score(self, second: int) -> Score | None:
        numbers = range(second * self._rate, (second + 1) * self._rate)
        received = {n: self._received.pop(n) for n in numbers if n in self._received}
        # VMAF takes a frame's motion from the frames of the reference on both sides of it.
        around = range(numbers.start - 1, numbers.stop + 1)
        sent = {n: frame for n in around if (frame := self._sent.get(n))}
        known = [number for number in received if number in sent]
        if (summary := summarize([Reading(received[number][1]) for number in known])) is None:
            return None
        pairs = {
            n: (luma, received[n][0] if n in received else luma) for n, (luma, _) in sent.items()
        }
        scores = dict(zip(pairs, vmaf_scores(pairs.values()), strict=True))
        return Score(
            second,
            round(8 * self._rate * fmean(sent[n][1] for n in numbers if n in sent)),
            fmean(scores[number].vmaf for number in known),
            fmean(psnr_db(*pairs[number]) for number in known),
            summary,
        )
