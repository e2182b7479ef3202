"""The part of a frame's analysis that needs no other frame, and so can run on any thread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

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
from markwatch_receiver.inputs.signature import Signature, signature_of
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.previews import thumbnails


@dataclass(slots=True)
class Job:
    arrival: Arrival
    index: int
    """Its place among the frames of its stream that arrived here."""
    settings: EstimateSettings
    orders: Orders = field(default_factory=dict)
    wants_thumbnail: bool = False
    wants_error_map: bool = False
    onlooker: Callable[[Picture, Measurement], None] | None = None
    """Sees the picture, which is not kept."""


class Examined(NamedTuple):
    measurement: Measurement | FrameStats
    notes: Notes
    signature: Signature | None = None
    thumbnail: bytes | None = None
    error_map: bytes | None = None


class Refused(NamedTuple):
    reason: Rejection
    cause: str

    @classmethod
    def of(cls, error: Exception) -> "Refused":
        if isinstance(error, MediaError):
            return cls(Rejection.BAD_PICTURE, str(error))
        if isinstance(error, MemoryError):
            return cls(Rejection.WORKER_FAILED, "there is not enough memory to measure it")
        return cls(Rejection.WORKER_FAILED, f"{type(error).__name__}: {error}")


def work(job: Job) -> Examined | Refused:
    arrival, damage = job.arrival, job.arrival.damage
    if isinstance(stats := arrival.content, FrameStats):
        return Examined(stats, {}, stats.signature)
    try:
        picture = arrival.decode()
        if damage is not None and damage.ours:
            spoilt = Measurement(width=picture.width, height=picture.height, reason=damage.cause)
            return Examined(spoilt, {})
        subject = Subject(picture, job.settings, is_video=arrival.is_video)
        if not arrival.is_estimated:
            stats = frame_stats(picture)
            return Examined(stats, take_notes(subject, job.orders), stats.signature)
        measurement, notes = examine(subject, job.orders, damage.cause if damage else None)
        aspect = arrival.format.sample_aspect if arrival.format else None
        thumbnail = thumbnails.thumbnail(picture, aspect) if job.wants_thumbnail else None
        distance = measurement.watson_distance
        error_map = thumbnails.error_map(picture, distance, aspect) if job.wants_error_map else None
        if job.onlooker is not None:
            job.onlooker(picture, measurement)
        return Examined(measurement, notes, signature_of(picture), thumbnail, error_map)
    except (MediaError, MemoryError) as error:
        return Refused.of(error)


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
