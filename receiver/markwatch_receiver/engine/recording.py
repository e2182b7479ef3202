"""Measures recordings: on their own clock, on all cores, and with no frame skipped."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import TypeAlias

from msgspec import structs

from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.marks.digest import Digest
from markwatch_common.media.decoding.reader import Video
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.clock import HeldClock
from markwatch_common.runtime.parallel import ordered_map
from markwatch_common.terms import Effort, Method
from markwatch_receiver.engine.analyser import Analyser
from markwatch_receiver.engine.results import Measured, SourceSummary
from markwatch_receiver.engine.work import Examined, Job, Refused, work
from markwatch_receiver.estimators.estimator import EstimateSettings
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.inputs.frame_sampling import FrameSampler
from markwatch_receiver.inputs.recording import Ended, Read, read_sources
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.stream import Stream
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.settings.receiver import StreamSettings

PictureHooks: TypeAlias = Callable[[str, int | None], Callable[[Picture, Measurement], None]]
"""Given each frame's source and number in order, gives that frame's `Job.on_picture`."""

_STREAM = "recording"
_PICTURE_SECONDS = 0.5
_RADIO = "it holds no picture and no video; --summary measures its sound"


class Player:
    """Plays recordings to an analyser and a monitor. All are held against the same digests."""

    def __init__(
        self,
        settings: EstimateSettings | StreamSettings,
        digests: Iterable[Digest] | None = None,
        effort: Effort = Effort.FULL,
        *,
        keeps_pictures: bool = False,
    ) -> None:
        """A stream's settings bring their own effort and alarm rules. With `keeps_pictures`, an
        incident has its picture."""
        if digests is None and settings.method == Method.DIGEST:
            raise SettingsError("the method digest needs digests, as `embed` writes them")
        if digests is not None and settings.key is None:
            raise SettingsError("digests cannot be read without the key")
        if isinstance(settings, EstimateSettings):
            settings = StreamSettings(
                key=settings.key,
                strength=settings.strength,
                method=settings.method,
                effort=effort,
                as_is=settings.as_is,
                overlay_share=settings.overlay_share,
            )
        self._settings, self._keeps_pictures = settings, keeps_pictures
        self._clock = HeldClock()
        self._analyser = Analyser(self._settings, self._clock, live=False)
        self._monitor = Streams(self._clock)
        self._monitor.admit(_STREAM, self._settings.rules)
        for digest in digests or ():
            self._analyser.add_digest(digest)

    def measure(self, picture: Picture) -> Measurement | Refused:
        job = self._analyser.job_for(Arrival(_STREAM, picture, is_video=False))
        return self._conclude(job, work(job), is_first=False)

    def play(
        self, locations: Sequence[str], picture_hooks: PictureHooks | None = None
    ) -> Generator[Measured | SourceSummary, None, None]:
        """Each frame's line, and after each source its summary."""
        summary, last_seconds, step_seconds = SourceSummary(), 0.0, 0.0
        jobs = self._jobs(locations, picture_hooks)
        with closing(ordered_map(_do, jobs, is_small=_is_small, batch_size=8)) as results:
            for done in results:
                if isinstance(done, Ended):
                    if done.error is not None:
                        yield Measured(done.name, None, error=done.error)
                    yield self._close(summary, done, step_seconds)
                    summary, last_seconds, step_seconds = SourceSummary(), 0.0, 0.0
                    continue
                line = self._line(*done)
                step_seconds = self._clock.seconds - last_seconds or step_seconds
                last_seconds = self._clock.seconds
                if done[1].arrival.is_radio:
                    summary.is_radio = True
                    continue
                summary.add(line)
                yield line

    def _jobs(
        self, locations: Sequence[str], picture_hooks: PictureHooks | None
    ) -> Iterator[tuple[Read, Job] | Ended]:
        effort, sampler, last_moment = self._settings.effort, FrameSampler(), None
        for read in read_sources(locations, effort):
            if isinstance(read, Ended):
                sampler = FrameSampler()
                yield read
                continue
            arrival = Arrival.of(_STREAM, read.frame)
            if read.source.kind == "video":
                job = self._analyser.job_for(sampler.sample(arrival, effort))
            else:
                job = self._analyser.job_for(structs.replace(arrival, is_video=False))
            if self._keeps_pictures:  # damage may last for a frame, so its first has one too
                moment = arrival.damage is None, int(read.frame.time_seconds / _PICTURE_SECONDS)
                job.wants_thumbnail, last_moment = moment != last_moment, moment
            if picture_hooks is not None:
                job.on_picture = picture_hooks(read.frame.source, _number(read))
            yield read, job

    def _line(self, read: Read, job: Job, result: Examined | Refused) -> Measured:
        frame = read.frame
        before = self._clock.seconds
        # Pictures have no clock, but the monitor lets go of a frame only as time passes.
        self._clock.seconds = frame.time_seconds if read.source.video else before + 1
        if int(self._clock.seconds) != int(before):
            self._monitor.close_periods()  # which is when a gap is noticed
        found = self._conclude(job, result, is_first=_number(read) == 0)
        line = Measured(
            frame.source,
            frame.number,
            frame.time_seconds,
            expected_frames=read.expected_frames,
            lost_packets=frame.lost_packets,
        )
        if isinstance(found, Refused):
            return replace(line, frame=_number(read), error=found.cause)
        return replace(line, measurement=found)

    def _conclude(
        self, job: Job, result: Examined | Refused, *, is_first: bool
    ) -> Measurement | Refused:
        self._monitor.update(_STREAM, Stream.arrive, job.arrival)
        if isinstance(result, Refused):
            self._monitor.update(_STREAM, Stream.reject, result.reason, result.cause)
            return result
        reading = self._analyser.conclude(job, result, is_first=is_first)
        self._monitor.update(_STREAM, Stream.add, reading, result.thumbnail)
        if job.on_picture is not None and result.picture is not None:
            try:
                job.on_picture(result.picture, reading.measurement)
            except MediaError as error:
                return Refused.of(error)
        return reading.measurement

    def _close(self, summary: SourceSummary, end: Ended, step_seconds: float) -> SourceSummary:
        video = end.source and end.source.video
        if video:  # the last frame is shown for a while too
            self._clock.seconds += 1 / float(video.rate) if video.rate else step_seconds
            summary.seconds, summary.program = self._clock.seconds, video.program
            summary.effort = self._settings.effort
        last_sound = video.last_sound if isinstance(video, Video) else None
        summary.carriage = video.last_carriage if isinstance(video, Video) else end.carriage
        summary.ends_in_a_frame = isinstance(video, Video) and video.ends_in_a_frame
        summary.sound = self._analyser.end_recording(last_sound)
        monitor = self._monitor
        monitor.remove(_STREAM)
        incidents = monitor.take_incidents()
        summary.incidents = sorted(incidents, key=lambda one: one.start_time_ns) if video else ()
        summary.source, summary.error = end.name, end.error or summary.error
        self._clock.seconds = 0.0
        monitor.admit(_STREAM, self._settings.rules)
        return summary


def _number(read: Read) -> int | None:
    return read.frame.number if read.source.kind == "video" else None


def _is_small(item: tuple[Read, Job] | Ended) -> bool:
    if isinstance(item, Ended) or item[0].source.path is None:
        return False
    read, job = item
    is_decoded = not isinstance(read.frame.content, bytes)
    is_lesser = job.arrival.effort is not Effort.FULL
    return read.frame.is_decoded_within(1024, 576) or (is_decoded and is_lesser)


def _do(item: tuple[Read, Job] | Ended) -> tuple[Read, Job, Examined | Refused] | Ended:
    return item if isinstance(item, Ended) else (*item, work(item[1]))


def measure_sources(
    locations: Sequence[str], player: Player, picture_hooks: PictureHooks | None = None
) -> Generator[Measured, None, None]:
    """The frames' lines alone."""
    with closing(player.play(locations, picture_hooks)) as results:
        for result in results:
            if isinstance(result, Measured):
                yield result
            elif result.is_radio:
                yield Measured(result.source, None, error=_RADIO)
