"""Takes one stream's frames through the estimators. `receive` and `measure` both use it."""

import threading
from collections import deque

from markwatch_common.marks.digest import Digest
from markwatch_common.media.cues import Cue
from markwatch_common.media.decoding.sound.measured import MeasuredSound
from markwatch_common.runtime.clock import Clock
from markwatch_common.terms import DEFAULT_STRENGTH, Effort
from markwatch_receiver.engine.advert_breaks import AdvertBreaks, excusing_the_mark
from markwatch_receiver.engine.work import Examined, Job
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext
from markwatch_receiver.estimators.pipeline import Pipeline, unestimated
from markwatch_receiver.estimators.sound.lip_sync import SentSound
from markwatch_receiver.estimators.sound.pooling import SoundPooling, SoundSummary
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.inputs.frame_stats import FrameStats
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.picture_check import PictureChecker
from markwatch_receiver.monitor.summary import Reading
from markwatch_receiver.settings.receiver import StreamSettings

_MAX_FRAMES_OF_SOUND = 2000


class Analyser:
    """A frame takes three steps: `job_for`, `work` and `conclude`.

    The first and the last need the frames in order. `work` is a pure function, so it can run on
    any thread. Any thread may call the methods here.
    """

    def __init__(self, settings: StreamSettings, clock: Clock, *, live: bool) -> None:
        """A stream that is `live` has no end, so the estimators must bound what they keep."""
        self.sender_strength = DEFAULT_STRENGTH
        """What the sender says. The stream's own setting comes first."""
        self._settings, self._clock, self._live = settings, clock, live
        self._lock = threading.Lock()
        self._jobs, self._last_concluded = 0, -1
        self._size, self._is_tapped, self._is_matched = (0, 0), False, False
        self._checker, self._breaks = PictureChecker(), AdvertBreaks()
        self._cues: tuple[Cue, ...] = ()
        # By job: a frame may be skipped, and its sound must not be.
        self._sounds: deque[tuple[int, MeasuredSound, float]] = deque(maxlen=_MAX_FRAMES_OF_SOUND)
        self.reset()

    def reset(self) -> None:
        """Start the estimators afresh, as after a fault in one of them."""
        settings, live = _for_pooling(self._settings), self._live
        with self._lock:
            self._pipeline = Pipeline(settings, live=live)
            self._sound = SoundPooling(
                SentSound(settings.key, live=live, seconds=settings.digest_seconds)
            )

    def configure(self, settings: StreamSettings) -> None:
        old, self._settings = self._settings, settings
        if _for_pooling(old) != _for_pooling(settings):
            self.reset()

    def add_digest(self, digest: Digest) -> None:
        with self._lock:
            self._is_tapped = not digest.marked
            self._pipeline.add_digest(digest, self._clock.now())
            self._sound.lip_sync.sent.add_digest(digest)

    def job_for(self, arrival: Arrival) -> Job:
        chosen = self._settings
        strength = chosen.strength or self.sender_strength
        settings = EstimateSettings(
            chosen.key, strength, chosen.method, chosen.marked, self._is_tapped
        )
        with self._lock:
            index, self._jobs = self._jobs, self._jobs + 1
            if arrival.overrun_packets:
                self._sound.overlook()
            if arrival.sound is not None and arrival.time_seconds is not None:
                self._sounds.append((index, arrival.sound, arrival.time_seconds))
            if arrival.carriage is not None:
                self._cues = arrival.carriage.cues
            extractors = self._pipeline.extractors_for(self._context(arrival, skipped=0))
            cues = self._cues if chosen.advert_breaks else ()
            return Job(arrival, index, settings, extractors, cues)

    def awaits_digest(self, job: Job, result: Examined) -> bool:
        """Whether the next live frame had better be held back for a digest that is late."""
        if isinstance(result.measurement, FrameStats):
            return False
        with self._lock:
            context = self._context(job.arrival, self._skipped_before(job))
            return self._pipeline.awaits_digest(result.measurement, result.features, context)

    def conclude(self, job: Job, result: Examined, *, is_first: bool = False) -> Reading:
        """A job that is never concluded counts as skipped. `is_first` begins a new video."""
        arrival, found = job.arrival, result.measurement
        with self._lock:
            break_end = self._breaks.end_of_break(job.cues, arrival.time_seconds)
            in_break, skipped = break_end is not None, self._skipped_before(job)
            context = self._context(arrival, skipped, is_first=is_first, is_in_break=in_break)
            self._last_concluded = job.index
            if isinstance(found, FrameStats):
                self._size = found.signature.shape if found.signature else self._size
                self._pipeline.pool_unestimated(found, result.features, context)
                damage = arrival.damage.cause if arrival.damage and not arrival.is_overrun else None
                measurement, coded_share = (
                    unestimated(self._size, arrival.effort, damage),
                    found.coded_share,
                )
            else:
                self._size = found.height, found.width
                measurement, coded_share = self._pipeline.pool(found, result.features, context), 1.0
            measurement = self._breaks.follow(measurement, context.seconds, break_end)
            if in_break and job.settings.mark_key is not None:
                measurement = excusing_the_mark(measurement)
            while self._sounds and self._sounds[0][0] <= job.index:
                self._sound.add(*self._sounds.popleft()[1:])
            if arrival.is_radio:
                nothing = Measurement(width=0, height=0, estimated=False)
                return Reading(nothing, sound=self._sound.read(nothing, context.seconds))
            if measurement.estimated:
                # Digests tell of the programme's loops, and a break's slate may loop on purpose.
                self._is_matched = measurement.digest in ("matched", "advert_break")
            finds_loops = not self._is_matched and arrival.effort is not Effort.LIGHT
            rules = self._settings.alarms
            return Reading(
                measurement,
                _delay_seconds(arrival, measurement) if self._live else None,
                self._sound.read(measurement, context.seconds),
                self._checker.check(
                    context.seconds, result.signature, rules, coded_share, finds_loops=finds_loops
                ),
            )

    def end_recording(self, last: MeasuredSound | None) -> SoundSummary:
        """Gives the sound's summary. The next recording begins afresh, with the same digests."""
        with self._lock:
            ended, self._sound = self._sound, SoundPooling(self._sound.lip_sync.sent)
            self._checker, self._breaks = PictureChecker(), AdvertBreaks()
            return ended.finish(last)

    def _skipped_before(self, job: Job) -> int:
        return max(job.index - self._last_concluded - 1, 0)

    def _context(
        self, arrival: Arrival, skipped: int, *, is_first: bool = False, is_in_break: bool = False
    ) -> FrameContext:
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
            is_in_break,
        )


def _for_pooling(settings: StreamSettings) -> EstimateSettings:
    return EstimateSettings(
        settings.key,
        method=settings.method,
        as_is=settings.as_is,
        overlay_share=settings.overlay_share,
        digest_seconds=settings.digest_seconds,
    )


def _delay_seconds(arrival: Arrival, measurement: Measurement) -> float | None:
    # The header first: in a still scene, every digest matches equally well.
    sent_ns = arrival.header.time_ns if arrival.header else measurement.sent_time_ns
    return (arrival.arrival_time_ns - sent_ns) / 1e9 if sent_ns else None
