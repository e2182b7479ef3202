"""Every stream's live state, for the threads that write it and those that read it."""

import threading
import time
from collections import Counter
from collections.abc import Callable

from receiver.inputs.frame import Frame, Rejection
from receiver.monitor.gallery import Gallery
from receiver.monitor.incident import Incident
from receiver.monitor.status import Period, Status
from receiver.monitor.stream import Stream
from receiver.monitor.summary import Reading

MAX_STREAMS = 1000


class Streams:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._streams: dict[str, Stream] = {}
        self._strays: Counter[Rejection] = Counter()
        self._changed: dict[str, Incident] = {}
        self.gallery = Gallery(clock)

    def admit(self, name: str) -> bool:
        """Make the stream known, unless there are too many. Only known streams can be counted."""
        with self._lock:
            if name not in self._streams and len(self._streams) < MAX_STREAMS:
                self._streams[name] = Stream(name)
            return name in self._streams

    def arrived(self, frame: Frame) -> None:
        with self._lock:
            self._streams[frame.stream].arrive(self._clock(), frame)

    def arrived_unreadable(self, name: str | None, reason: Rejection) -> None:
        """Nonsense never makes a stream known: under any other name it counts as a stray."""
        with self._lock:
            if name in self._streams:
                self._streams[name].arrive_unreadable(reason)
            else:
                self._strays[reason] += 1

    def digest_arrived(self, name: str, *, readable: bool) -> None:
        with self._lock:
            counts = self._streams[name].counts
            counts.digests_received += 1
            counts.digests_rejected += not readable

    def skipped(self, name: str) -> None:
        with self._lock:
            self._streams[name].counts.skipped += 1

    def rejected(self, name: str, reason: Rejection) -> None:
        with self._lock:
            self._streams[name].counts.rejected[reason] += 1

    def measured(self, name: str, reading: Reading, work_seconds: float = 0.0) -> None:
        with self._lock:
            self._streams[name].add(self._clock(), reading)
            self._streams[name].counts.work_seconds += work_seconds

    def statuses(self) -> list[Status]:
        with self._lock:
            return [stream.status(self._clock()) for stream in self._streams.values()]

    def strays(self) -> Counter[Rejection]:
        with self._lock:
            return self._strays.copy()

    def close_periods(self) -> list[Period]:
        """What each stream did since the last call."""
        with self._lock:
            return [stream.close_period(self._clock()) for stream in self._streams.values()]

    def take_incidents(self) -> list[Incident]:
        """The latest state of each incident that opened, changed or closed since the last call."""
        with self._lock:
            incidents = list(self._changed.values())
            self._changed.clear()
            return incidents
