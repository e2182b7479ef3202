"""All that the receiver remembers about one stream."""

from receiver.inputs.frame import Frame, Rejection
from receiver.monitor.cadence import Cadence
from receiver.monitor.sequence import Sequence
from receiver.monitor.status import Counts, Period, Status
from receiver.monitor.summary import Reading, summarize
from receiver.monitor.window import Window


class Stream:
    """`now` is always a monotonic time in seconds."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.counts = Counts()
        self._arrivals = Cadence()
        self._sequence = Sequence()
        self._window = Window()
        self._last_frame_time_ns: int | None = None
        self._period: list[Reading] = []
        self._counts_before_period = Counts()

    def arrive(self, now: float, frame: Frame) -> None:
        self.counts.received += 1
        self._arrivals.beat(now)
        self._last_frame_time_ns = frame.arrival_time_ns
        if frame.header is not None:
            self.counts.lost += self._sequence.lost_before(frame.header.run, frame.header.sequence)

    def arrive_unreadable(self, reason: Rejection) -> None:
        self.counts.received += 1
        self.counts.rejected[reason] += 1
        self._sequence.note_unreadable()

    def add(self, now: float, reading: Reading) -> None:
        self.counts.measured += 1
        self.counts.dropped += reading.measurement.dropped_frames or 0
        self.counts.repeated += bool(reading.measurement.repeated)
        self._window.add(now, reading)
        self._period.append(reading)

    def status(self, now: float) -> Status:
        up = self._arrivals.alive(now)
        return Status(
            stream=self.name,
            up=up,
            last_frame_time_ns=self._last_frame_time_ns,
            counts=self.counts.copy(),
            summary=summarize(self._window.last_second(now)) if up else None,
            worst_psnr_db=self._window.worst_psnr_db(now) if up else None,
        )

    def close_period(self, now: float) -> Period:
        readings, self._period = self._period, []
        before, self._counts_before_period = self._counts_before_period, self.counts.copy()
        return Period(
            stream=self.name,
            up=self._arrivals.alive(now),
            counts=self.counts - before,
            summary=summarize(readings),
        )
