"""Sets the receiver's estimates beside the truth, which only the demo can know."""

import queue
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean

from markwatch_common.arrays import Samples
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.pictures.jpeg import decode_jpeg
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.summary import Reading, Summary, summarize
from markwatch_sender.live.sending import SentFrame

_KEPT_REFERENCES = 100


@dataclass(frozen=True)
class Score:
    """One stream in one second. Both figures are of the same frames."""

    true_psnr_db: float
    summary: Summary

    @property
    def error_db(self) -> float | None:
        estimate = self.summary.figures.get("psnr_db")
        return None if estimate is None else estimate - self.true_psnr_db


class Scoreboard:
    """Any thread may call `measured`. The rest is for the thread that sends."""

    def __init__(self, streams: Sequence[str]) -> None:
        self._results: queue.SimpleQueue[tuple[Arrival, Measurement]] = queue.SimpleQueue()
        self._references: dict[str, dict[int, tuple[int, Samples]]] = {name: {} for name in streams}
        self._seconds: defaultdict[int, defaultdict[str, list[tuple[float, Reading]]]] = (
            defaultdict(lambda: defaultdict(list))
        )
        self._reached = dict.fromkeys(streams, 0)
        self._given_until = 0

    def sent(self, stream: str, second: int, frame: SentFrame) -> None:
        references = self._references[stream]
        references[frame.header.sequence] = (second, frame.coded.reference)
        references.pop(frame.header.sequence - _KEPT_REFERENCES, None)

    def measured(self, frame: Arrival, measurement: Measurement) -> None:
        if frame.stream in self._references:
            self._results.put((frame, measurement))

    def finished_seconds(self, *, last: bool = False) -> Iterator[tuple[int, dict[str, Score]]]:
        """Each second once, when every stream's results have passed it, or at the `last` call."""
        while not self._results.empty():
            self._score(*self._results.get())
        reached = self._reached.values()
        # A stream that has stalled must not hold back the other's figures.
        until = max(reached) + 1 if last else max(min(reached), max(reached) - 2)
        for second in range(self._given_until, until):
            self._given_until = second + 1
            scores = {
                stream: Score(fmean(truth for truth, _ in pairs), summary)
                for stream, pairs in self._seconds.pop(second, {}).items()
                if (summary := summarize([reading for _, reading in pairs]))
            }
            if scores:
                yield second, scores

    def _score(self, frame: Arrival, measurement: Measurement) -> None:
        if frame.header is None or not isinstance(frame.content, bytes):
            return
        kept = self._references[frame.stream].pop(frame.header.sequence, None)
        if kept is not None and kept[0] >= self._given_until:
            second, reference = kept
            truth = psnr_db(reference, decode_jpeg(frame.content, as_video=True).luma)
            self._seconds[second][frame.stream].append((truth, Reading(measurement)))
            self._reached[frame.stream] = second
