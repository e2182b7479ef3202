"""What a worker does with a frame."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from markwatch_common.errors import MediaError
from markwatch_common.marks.digester import make_digest
from markwatch_common.maths.fingerprint import warm_up_fingerprints
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import encode_jpeg
from markwatch_receiver.estimators.estimator import EstimateSettings, FrameContext, Subject
from markwatch_receiver.estimators.pipeline import Notes, Orders, Poolings, examine, take_notes
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.inputs.frame_stats import FrameStats, frame_stats, warm_up_frame_stats
from markwatch_receiver.inputs.signature import signature_of
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.judge import Sight
from markwatch_receiver.previews import thumbnails


@dataclass(frozen=True)
class Job:
    arrival: Arrival
    index: int
    """Its place among the frames of its stream that arrived here."""
    settings: EstimateSettings
    orders: Orders = field(default_factory=dict)
    wants_thumbnail: bool = False
    wants_error_map: bool = False
    onlooker: Callable[[Picture, Measurement], None] | None = None
    """Sees the picture, which does not leave the worker."""


@dataclass(frozen=True)
class Examined:
    measurement: Measurement | FrameStats
    notes: Notes
    sight: Sight
    error_map: bytes | None
    work_seconds: float


@dataclass(frozen=True)
class Refused:
    reason: Rejection
    cause: str


def work(job: Job) -> Examined | Refused:
    if isinstance(stats := job.arrival.content, FrameStats):
        return _peeked(stats, {}, 0.0)
    started = time.thread_time()
    try:
        picture = job.arrival.decode()
        damage = job.arrival.damage
        if damage is not None and damage.ours:
            spoilt = Measurement(width=picture.width, height=picture.height, reason=damage.cause)
            return Examined(spoilt, {}, Sight(None), None, 0.0)
        cause = damage.cause if damage else None
        subject = Subject(picture, job.settings, is_video=job.arrival.is_video)
        if not job.arrival.is_estimated:
            notes = take_notes(subject, job.orders)
            return _peeked(frame_stats(picture), notes, time.thread_time() - started)
        measurement, notes = examine(subject, job.orders, cause)
        aspect = job.arrival.format.sample_aspect if job.arrival.format else None
        thumbnail = thumbnails.thumbnail(picture, aspect) if job.wants_thumbnail else None
        sight = Sight(signature_of(picture), thumbnail)
        distance = measurement.watson_distance
        error_map = thumbnails.error_map(picture, distance, aspect) if job.wants_error_map else None
        if job.onlooker is not None:
            job.onlooker(picture, measurement)
    except MediaError as error:
        return Refused(Rejection.BAD_PICTURE, str(error))
    except MemoryError:
        return Refused(Rejection.WORKER_FAILED, "there is not enough memory to measure it")
    return Examined(measurement, notes, sight, error_map, time.thread_time() - started)


def _peeked(stats: FrameStats, notes: Notes, seconds: float) -> Examined:
    return Examined(stats, notes, Sight(stats.signature, None, stats.coded_share), None, seconds)


def work_whatever_comes(job: Job) -> Examined | Refused:
    """For live streams, where one odd frame must not cost the others a worker."""
    try:
        return work(job)
    except Exception as error:
        return Refused(Rejection.WORKER_FAILED, f"{type(error).__name__}: {error}")


def warm_up() -> None:
    """Load or compile the kernels of both kinds of frame, so that no real frame waits for that."""
    luma = np.random.default_rng(0).integers(96, 160, (128, 128), dtype=np.uint8)
    picture = Picture(luma, chroma=(luma[::2, ::2], luma[1::2, ::2]))
    key = "warm-up"
    settings = EstimateSettings(key)
    poolings = Poolings(settings, live=False)
    poolings.hear(make_digest(luma, key, sequence=0, time_ns=0), 0)
    warm_up_frame_stats()
    warm_up_fingerprints()
    for content in (encode_jpeg(picture, quality=75), picture):
        orders = poolings.order(FrameContext(0))
        done = work(Job(Arrival("", content), 0, settings, orders, wants_error_map=True))
        if isinstance(done, Examined) and isinstance(done.measurement, Measurement):
            poolings.pool(done.measurement, done.notes, FrameContext(0))
