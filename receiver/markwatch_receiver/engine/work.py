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
from markwatch_receiver.estimators.pipeline import (
    Extractors,
    FeatureSet,
    Pipeline,
    examine,
    extract_features,
)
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
    extractors: Extractors = field(default_factory=dict)
    wants_thumbnail: bool = False
    wants_error_map: bool = False
    on_picture: Callable[[Picture, Measurement], None] | None = None
    """Sees the picture, which is not kept."""


class Examined(NamedTuple):
    measurement: Measurement | FrameStats
    features: FeatureSet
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
            return Examined(stats, extract_features(subject, job.extractors), stats.signature)
        measurement, features = examine(subject, job.extractors, damage.cause if damage else None)
        aspect = arrival.format.sample_aspect if arrival.format else None
        thumbnail = thumbnails.thumbnail(picture, aspect) if job.wants_thumbnail else None
        distance = measurement.watson_distance
        error_map = thumbnails.error_map(picture, distance, aspect) if job.wants_error_map else None
        if job.on_picture is not None:
            job.on_picture(picture, measurement)
        return Examined(measurement, features, signature_of(picture), thumbnail, error_map)
    except (MediaError, MemoryError) as error:
        return Refused.of(error)


def warm_up() -> None:
    """Load or compile the kernels of both kinds of frame, so that no real frame waits for that."""
    luma = np.random.default_rng(0).integers(96, 160, (128, 128), dtype=np.uint8)
    picture = Picture(luma, chroma=(luma[::2, ::2], luma[1::2, ::2]))
    key = "warm-up"
    settings = EstimateSettings(key)
    pipeline = Pipeline(settings, live=False)
    pipeline.add_digest(make_digest(luma, key, sequence=0, time_ns=0), 0)
    warm_up_frame_stats()
    warm_up_fingerprints()
    for content in (encode_jpeg(picture, quality=75), picture):
        extractors = pipeline.extractors_for(FrameContext(0))
        done = work(Job(Arrival("", content), 0, settings, extractors, wants_error_map=True))
        if isinstance(done, Examined) and isinstance(done.measurement, Measurement):
            pipeline.pool(done.measurement, done.features, FrameContext(0))
