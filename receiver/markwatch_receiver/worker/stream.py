"""One live stream in its worker: from each frame's arrival to the report of what became of it."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from msgspec.structs import replace

from markwatch_common.errors import DigestError
from markwatch_common.marks.digest import Digest
from markwatch_common.net.wire import Message
from markwatch_common.runtime.backoff import LogThrottle
from markwatch_common.runtime.clock import Clock
from markwatch_common.terms import Effort
from markwatch_receiver.engine.analyser import Analyser
from markwatch_receiver.engine.work import Examined, Job, Refused, error_map_of, work
from markwatch_receiver.estimators.estimator import WAIT_SECONDS
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.inputs.frame_sampling import FrameSampler
from markwatch_receiver.settings.receiver import StreamSettings
from markwatch_receiver.worker.messages import Measured, Rejected, Report, Skipped, Usage

THUMBNAIL_SECONDS = 0.95  # under 1, or frames that come once a second would give every other
ERROR_MAP_SECONDS = 3.0

_log = logging.getLogger(__name__)


@dataclass(slots=True)
class Task:
    """A frame that has arrived, and whose end has not been reported."""

    stream: "LiveStream"
    job: Job
    result: Examined | Refused | Skipped | None = None
    done_at: float = inf

    def skip(self) -> None:
        self.finish(Skipped(self.job.arrival.stream))

    def finish(self, result: Examined | Refused | Skipped, now: float = inf) -> None:
        self.job.arrival = self.job.arrival.without_picture()  # it may be held for seconds
        self.done_at, self.result = now, result


class LiveStream:
    """Any thread may call it. A bug that one frame meets costs that frame, and nothing else."""

    def __init__(
        self, name: str, settings: StreamSettings, clock: Clock, report: Callable[[Report], None]
    ) -> None:
        self.name = name
        self.effort = settings.effort
        self.wants_error_maps = False
        self.analyser = Analyser(settings, clock, live=True)
        self._clock, self._report = clock, report
        self._sampler = FrameSampler()
        self._tasks: deque[Task] = deque()
        self._concluding, self._counting = threading.Lock(), threading.Lock()
        self._thumbnail_due = self._error_map_due = -inf
        self._cpu_seconds, self._digests, self._bad_digests = 0.0, 0, 0
        self._log_throttle = LogThrottle()

    def accept(self, frame: Arrival) -> Task | None:
        """Call it in the frames' order. Gives the work that the frame needs, if any."""
        self._report(frame.without_picture())
        try:
            task = Task(self, self.analyser.job_for(self._sampler.sample(frame, self.effort)))
        except Exception as error:
            self._report(Rejected(self.name, *Refused.of(error)))
            return None
        self._tasks.append(task)
        if not frame.is_overrun:
            return task
        task.skip()
        self.conclude()
        return None

    def run(self, task: Task) -> None:
        job, now = task.job, self._clock.now()
        if job.arrival.effort.saving < self.effort.saving:  # it was queued before that was lowered
            job.arrival, job.extractors = _unestimated(job.arrival, self.effort), {}
        elif job.arrival.is_estimated:
            if now >= self._thumbnail_due:
                job.wants_thumbnail, self._thumbnail_due = True, now + THUMBNAIL_SECONDS
            if self.wants_error_maps and now >= self._error_map_due:
                job.wants_error_map, self._error_map_due = True, now + ERROR_MAP_SECONDS
        try:
            task.finish(work(job), now)
        except Exception as error:
            task.finish(Refused.of(error))
        self.conclude()

    def conclude(self) -> None:
        """Report the frames that are done, in order, up to one that may wait for its digest."""
        with self._concluding:
            while self._tasks and (report := self._end_of(self._tasks[0])) is not None:
                self._tasks.popleft()
                self._report(report)

    def add_digest(self, message: Message) -> None:
        started, is_bad = time.thread_time(), False
        self.analyser.sender_strength = message.header.strength
        try:
            self.analyser.add_digest(Digest.from_bytes(message.payload))
        except DigestError as error:
            is_bad = True
            self._warn("digest", f"rejected a digest: {error}")
        except Exception as error:
            self.analyser.reset()
            self._warn("bug", f"forgot its digests: {error!r}")
        self.conclude()
        with self._counting:
            self._digests, self._bad_digests = self._digests + 1, self._bad_digests + is_bad
        self.charge(time.thread_time() - started)

    def charge(self, cpu_seconds: float) -> None:
        with self._counting:
            self._cpu_seconds += cpu_seconds

    def report_usage(self) -> None:
        with self._counting:
            counts = self._cpu_seconds, self._digests, self._bad_digests
            self._cpu_seconds, self._digests, self._bad_digests = 0.0, 0, 0
        if any(counts):
            self._report(Usage(self.name, *counts))

    def _end_of(self, task: Task) -> Report | None:
        result, job = task.result, task.job
        if result is None or isinstance(result, Skipped):
            return result
        if isinstance(result, Refused):
            return Rejected(self.name, *result)
        try:
            may_wait = self._clock.now() - task.done_at < WAIT_SECONDS
            if may_wait and self.analyser.awaits_digest(job, result):
                return None
            reading = self.analyser.conclude(job, result)
            error_map = error_map_of(job, result, reading.measurement)
        except Exception as error:
            self.analyser.reset()
            return Rejected(self.name, Rejection.WORKER_FAILED, Refused.of(error).cause)
        if reading.measurement.digest == "matched":  # the main process has no use for these
            brief = reading.measurement.but(_sync_point=None, _error_map=None)
            reading = reading._replace(measurement=brief)
        times = job.arrival.arrival_time_ns, job.arrival.time_seconds
        return Measured(self.name, reading, *times, result.thumbnail, error_map)

    def _warn(self, kind: str, text: str) -> None:
        if self._log_throttle.allows(kind):
            _log.warning("%s: %s", self.name, text)


def _unestimated(arrival: Arrival, effort: Effort) -> Arrival:
    return replace(arrival, effort=effort, is_estimated=False, is_looked_at=False)
