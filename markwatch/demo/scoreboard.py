"""Sets the receiver's estimates beside the truth, which only the demo can know."""

import queue
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

from markwatch_common.arrays import Samples
from markwatch_common.errors import MediaError
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.sources import ConnectedSource
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.summary import Reading, Summary, summarize
from markwatch_receiver.worker.messages import Measured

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
    """The receiver's pictures stay in its worker, so this decodes a copy of the stream.

    `sent`, `digested`, `delivered` and `measured` may each be called from a thread of its own.
    """

    def __init__(self, stream: str, rate: int) -> None:
        self._stream, self._rate = stream, rate
        self._results: queue.SimpleQueue[Measured] = queue.SimpleQueue()
        self._datagrams: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._sent: dict[int, tuple[Samples, int]] = {}
        self._decoded: dict[int, Samples] = {}
        self._digest_times: deque[tuple[int, int]] = deque(maxlen=_KEPT_SECONDS * rate)
        self._received: dict[int, Measurement] = {}
        self._first_number: int | None = None
        self._last_seconds = 0.0
        self._decoder = threading.Thread(target=self._decode, daemon=True)
        self._decoder.start()

    def sent(self, number: int, luma: Samples, size_bytes: int) -> None:
        self._sent[number] = luma, size_bytes
        self._sent.pop(number - _KEPT_SECONDS * self._rate, None)

    def digested(self, number: int, time_ns: int) -> None:
        self._digest_times.append((time_ns, number))

    def delivered(self, datagram: bytes) -> None:
        self._datagrams.put(datagram)

    def measured(self, frame: Measured) -> None:
        if frame.stream == self._stream and frame.reading.measurement.estimated:
            self._results.put(frame)

    def close(self) -> None:
        self._datagrams.put(b"")
        self._decoder.join()

    def finished_seconds(self, *, last: bool = False) -> Iterator[Score]:
        """Each second once, when the results have passed it, or at the `last` call."""
        while not self._results.empty():
            self._number(self._results.get())
        decoded_second = max(self._decoded.copy(), default=0) // self._rate
        seconds = sorted({number // self._rate for number in self._received})
        for second in seconds if last else (one for one in seconds[:-1] if one < decoded_second):
            if (score := self._score(second)) is not None:
                yield score

    def _decode(self) -> None:
        pieces = (datagram for datagram in iter(self._datagrams.get, b""))
        copy = ConnectedSource(self._stream, Delivery(pieces=pieces, from_network=False))
        with suppress(MediaError):  # the demo was stopped before its first frame
            for frame in copy.open(None, ReadOptions()).frames:
                number = round(frame.time_seconds * self._rate)
                self._decoded[number] = frame.decode().luma
                self._decoded.pop(number - _KEPT_SECONDS * self._rate, None)

    def _number(self, frame: Measured) -> None:
        """The receiver's time starts at the key frame at which it joined. A digest tells which."""
        found, seconds = frame.reading.measurement, frame.time_seconds or 0.0
        since_first = round(seconds * self._rate)
        if seconds < self._last_seconds:
            self._first_number = None
        self._last_seconds = seconds
        if self._first_number is None:
            if (number := dict(self._digest_times.copy()).get(found.sent_time_ns or 0)) is None:
                return
            self._first_number = round((number - since_first) / self._rate) * self._rate
        self._received[self._first_number + since_first] = found

    def _score(self, second: int) -> Score | None:
        numbers = range(second * self._rate, (second + 1) * self._rate)
        found, decoded = {n: self._received.pop(n, None) for n in numbers}, self._decoded.copy()
        received = {n: (decoded[n], one) for n, one in found.items() if one and n in decoded}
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
