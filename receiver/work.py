"""What a worker process does with a frame."""

import time
from dataclasses import dataclass

import numpy as np

from common.digest import Sketch, sketch_of
from common.errors import MediaError
from common.jpeg import decode_jpeg, encode_jpeg
from common.picture import Picture
from receiver import previews
from receiver.estimators.pipeline import Settings, estimate
from receiver.inputs.frame import Frame, Rejection
from receiver.measurement import Measurement
from receiver.monitor.alarms import Sight
from receiver.monitor.signature import signature_of


@dataclass(frozen=True)
class Job:
    frame: Frame
    index: int
    """Its place among the frames of its stream that arrived here."""
    settings: Settings
    wants_sketch: bool = False
    wants_thumbnail: bool = False
    wants_error_map: bool = False


@dataclass(frozen=True)
class Measured:
    measurement: Measurement
    sketch: Sketch | None
    sight: Sight
    error_map: bytes | None
    work_seconds: float


@dataclass(frozen=True)
class Refused:
    reason: Rejection
    cause: str


def work(job: Job) -> Measured | Refused:
    started = time.process_time()
    content, key = job.frame.content, job.settings.key
    try:
        picture = decode_jpeg(content, as_video=True) if isinstance(content, bytes) else content
        measurement = estimate(picture, job.settings)
        sketch = sketch_of(picture.luma, key) if job.wants_sketch and key is not None else None
        thumbnail = previews.thumbnail(picture) if job.wants_thumbnail else None
        sight = Sight(signature_of(picture), thumbnail)
        distance = measurement.watson_distance
        error_map = previews.error_map(picture, distance) if job.wants_error_map else None
    except MediaError as error:
        return Refused(Rejection.BAD_PICTURE, str(error))
    except Exception as error:  # one odd frame must not cost the other streams a worker
        return Refused(Rejection.WORKER_FAILED, f"{type(error).__name__}: {error}")
    return Measured(measurement, sketch, sight, error_map, time.process_time() - started)


def warm_up() -> None:
    """Load or compile the kernels of both kinds of frame, so that no real frame waits for that."""
    luma = np.random.default_rng(0).integers(96, 160, (128, 128), dtype=np.uint8)
    picture = Picture(luma, chroma=(luma[::2, ::2], luma[1::2, ::2]))
    for content in (encode_jpeg(picture, quality=75), picture):
        frame, settings = Frame("warm-up", content), Settings(key="warm-up")
        work(Job(frame, 0, settings, wants_sketch=True, wants_error_map=True))
