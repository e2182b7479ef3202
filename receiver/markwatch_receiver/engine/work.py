"""The part of a frame's analysis that needs no other frame, and so can run on any thread."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from markwatch_common.errors import MediaError
from markwatch_common.marks.digester import Digester
from markwatch_common.maths.fingerprint import warm_up_fingerprints
from markwatch_common.maths.sound_faults import warm_up_sound_faults
from markwatch_common.media.cues import Cue
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg import encode_jpeg
from markwatch_common.media.transport.checks.checker import Checker
from markwatch_common.signalling import Signalling
from markwatch_receiver.estimators.beacon import search
from markwatch_receiver.estimators.digests.changes.levels import MatrixChange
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
    cues: tuple[Cue, ...] = ()
    """The advert breaks that were known when it arrived."""
    wants_thumbnail: bool = False
    wants_error_map: bool = False
    on_picture: Callable[[Picture, Measurement], None] | None = None
    """Sees the picture and its final measurement."""


class Examined(NamedTuple):
    measurement: Measurement | FrameStats
    features: FeatureSet
    signature: Signature | None = None
    thumbnail: bytes | None = None
    picture: Picture | None = None
    """Only for an error map or `on_picture`, which need the frame's digest to be found first."""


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
        kept = picture if job.wants_error_map or job.on_picture else None
        return Examined(measurement, features, signature_of(picture), thumbnail, kept)
    except (MediaError, MemoryError) as error:
        return Refused.of(error)


def error_map_of(job: Job, result: Examined, found: Measurement) -> bytes | None:
    """`found` is what `Analyser.conclude` made of the result."""
    if result.picture is None or not job.wants_error_map:
        return None
    aspect = job.arrival.format.sample_aspect if job.arrival.format else None
    return thumbnails.error_map(result.picture, found.watson_distance, aspect, found._error_map)


def warm_up() -> None:
    """Load or compile the kernels of both kinds of frame, so that no real frame waits for that."""
    rng, key = np.random.default_rng(0), "warm-up"
    luma = rng.integers(48, 208, (20, 20), dtype=np.uint8).repeat(8, 0).repeat(8, 1)
    chroma = luma[::2, ::2], luma[1::2, ::2]
    picture, settings = Picture(luma, chroma), EstimateSettings(key)
    warm_up_frame_stats()
    search.look(search.relief_of(luma), key, search.WHOLE)
    warm_up_fingerprints()
    warm_up_sound_faults()
    Checker().take(b"\x47\x1f\xff\x10".ljust(188) * 5)
    MatrixChange("BT.601", "BT.709").undo(luma, *chroma)
    for version in (2, 3):
        pipeline = Pipeline(settings, live=False)
        digester = Digester(key, run=0, marked=True, version=version)
        sketch = digester.sketch(luma, chroma, Signalling(top_field_first=True))
        pipeline.add_digest(digester.digest(sketch, sequence=0, time_ns=0), 0)
        padded = replace(picture, luma=np.pad(luma, 8))
        contents: list[bytes | Picture] = [encode_jpeg(picture, quality=75), picture, padded]
        for seconds, content in enumerate(contents):
            frame = FrameContext(seconds)
            job = Job(
                Arrival("", content),
                0,
                settings,
                pipeline.extractors_for(frame),
                wants_error_map=True,
            )
            if isinstance(done := work(job), Examined) and isinstance(
                done.measurement, Measurement
            ):
                error_map_of(job, done, done.measurement)
                pipeline.pool(done.measurement, done.features, frame)
