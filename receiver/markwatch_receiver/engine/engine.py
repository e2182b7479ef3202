"""Takes each frame from an input through the estimators to the monitor.

The engine has no threads and no queues. `live` and `recording` bring it frames, have the jobs done
and hand the results back in order; all that is decided about a frame is decided here.
"""

import threading
from collections import deque
from dataclasses import dataclass, field

from markwatch_common.marks.digest import Digest
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.runtime.clock import Clock
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.engine.work import Examined, Job
from markwatch_receiver.estimators.estimator import WAIT_SECONDS, EstimateSettings, FrameContext
from markwatch_receiver.estimators.pipeline import Poolings, unestimated
from markwatch_receiver.estimators.sound.lip_sync import LipSyncMeter, SentSound
from markwatch_receiver.estimators.sound.pooling import SoundPooling, SoundSummary
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.settings.receiver import StreamSettings

_MOST_HEARD = 2000


@dataclass(frozen=True)
class _Held:
    job: Job
    result: Examined
    is_first: bool
    since: float


@dataclass
class _Course:
    settings: StreamSettings
    poolings: Poolings
    sound: SoundPooling
    sender_strength: float = DEFAULT_STRENGTH
    jobs: int = 0
    last_concluded: int = -1
    size: tuple[int, int] = (0, 0)
    """Of the last frame that was decoded."""
    held: deque[_Held] = field(default_factory=deque)
    heard: deque[tuple[int, MeasuredSound, float]] = field(
        default_factory=lambda: deque(maxlen=_MOST_HEARD)
    )
    """By job. A frame may be skipped, and its sound must not be."""


class Engine:
    """Any thread may call it. What is said of a stream that it does not watch is ignored."""

    def __init__(self, clock: Clock, *, live: bool) -> None:
        """A stream that is `live` has no end, so the estimators must bound what they keep."""
        self.monitor = Streams(clock)
        self._clock = clock
        self._live = live
        self._lock = threading.Lock()
        self._courses: dict[str, _Course] = {}

    def watch(self, stream: str, settings: StreamSettings) -> bool:
        """Start watching, unless there are too many streams; or change to these settings."""
        with self._lock:
            if not self.monitor.admit(stream, settings.rules):
                return False
            if (course := self._courses.get(stream)) is None:
                sound = SoundPooling(SentSound(settings.key, live=self._live))
                self._courses[stream] = _Course(settings, self._poolings(settings), sound)
                return True
            old, course.settings = course.settings, settings
            if (old.key, old.method) != (settings.key, settings.method):
                course.poolings = self._poolings(settings)
                course.sound.lip_sync = LipSyncMeter(SentSound(settings.key, live=self._live))
            return True

    def drop(self, stream: str) -> None:
        with self._lock:
            self._courses.pop(stream, None)
            self.monitor.remove(stream)

    def forget(self, stream: str) -> None:
        """Start the stream's estimators afresh, as after a fault in one of them."""
        with self._lock:
            if course := self._courses.get(stream):
                course.poolings = self._poolings(course.settings)
                course.sound = SoundPooling(course.sound.lip_sync.sent)

    def hear_strength(self, stream: str, strength: float) -> None:
        """What the sender says. The stream's own setting comes first."""
        with self._lock:
            if course := self._courses.get(stream):
                course.sender_strength = strength

    def hear_digest(self, stream: str, digest: Digest) -> None:
        with self._lock:
            if course := self._courses.get(stream):
                course.poolings.hear(digest, self._clock.now())
                course.sound.lip_sync.sent.hear(digest)

    def end_sound(self, stream: str, last: MeasuredSound | None) -> SoundSummary:
        """Of a recording that has ended. The next begins afresh, with the same digests."""
        with self._lock:
            course = self._courses[stream]
            ended, course.sound = course.sound, SoundPooling(course.sound.lip_sync.sent)
            return ended.finish(last)

    def job_for(self, arrival: Arrival) -> Job | None:
        with self._lock:
            if (course := self._courses.get(arrival.stream)) is None:
                return None
            chosen = course.settings
            strength = chosen.strength or course.sender_strength
            settings = EstimateSettings(chosen.key, strength, chosen.method, chosen.marked)
            course.jobs += 1
            if arrival.sound is not None and arrival.time_seconds is not None:
                course.heard.append((course.jobs - 1, arrival.sound, arrival.time_seconds))
            orders = course.poolings.order(self._place(arrival))
            return Job(arrival, course.jobs - 1, settings, orders)

    def take_result(self, job: Job, result: Examined, *, is_first: bool = False) -> None:
        """A stream's results must come in the order of its jobs."""
        arrival, sight = job.arrival, result.sight
        with self._lock:
            if course := self._courses.get(arrival.stream):
                self.monitor.snapshots.hang(
                    arrival.stream, arrival.arrival_time_ns, sight.thumbnail, result.error_map
                )
                course.held.append(_Held(job, result, is_first, self._clock.now()))

    def conclude(self, stream: str, *, wait: bool = True) -> tuple[Arrival, Measurement] | None:
        """Pool the stream's next result and show it to the monitor.

        None if there is none, or if it is live and may `wait` a little longer for its digest.
        """
        with self._lock:
            if (course := self._courses.get(stream)) is None or not course.held:
                return None
            held = course.held.popleft()
            arrival, result = held.job.arrival, held.result
            skipped = max(held.job.index - course.last_concluded - 1, 0)
            place = self._place(arrival, skipped, is_first=held.is_first)
            may_wait = wait and self._live and place.now - held.since < WAIT_SECONDS
            found, poolings = result.measurement, course.poolings
            if isinstance(found, FrameStats):
                course.size = found.signature.shape if found.signature else course.size
                poolings.pass_by(found, result.notes, place)
                damage = arrival.damage.cause if arrival.damage and not arrival.is_overrun else None
                measurement = unestimated(course.size, arrival.effort, damage)
            elif may_wait and poolings.awaits(found, result.notes, place):
                course.held.appendleft(held)
                return None
            else:
                course.size = found.height, found.width
                measurement = poolings.pool(found, result.notes, place)
            course.last_concluded = held.job.index
            delay_seconds = _delay_seconds(arrival, measurement) if self._live else None
            while course.heard and course.heard[0][0] <= held.job.index:
                course.sound.hear(*course.heard.popleft()[1:])
            reading = Reading(
                measurement, delay_seconds, course.sound.read(measurement, place.seconds)
            )
            self.monitor.measured(stream, reading, result.work_seconds, result.sight)
            return arrival, measurement

    def _place(self, arrival: Arrival, skipped: int = 0, *, is_first: bool = False) -> FrameContext:
        header = arrival.header
        return FrameContext(
            self._clock.now(),
            skipped,
            is_first,
            arrival.is_video,
            arrival.time_seconds,
            (header.run, header.sequence) if header else None,
            arrival.lag_seconds,
            arrival.effort,
            arrival.is_estimated,
            arrival.is_looked_at,
            arrival.damage is not None,
        )

    def _poolings(self, settings: StreamSettings) -> Poolings:
        return Poolings(EstimateSettings(settings.key, method=settings.method), live=self._live)


def _delay_seconds(arrival: Arrival, measurement: Measurement) -> float | None:
    # The header first: in a still scene, every digest matches equally well.
    sent_ns = arrival.header.time_ns if arrival.header else measurement.sent_time_ns
    return (arrival.arrival_time_ns - sent_ns) / 1e9 if sent_ns else None
