"""Runs luma planes through real video encoders."""

import io
from collections.abc import Iterable, Sequence
from fractions import Fraction

import av
import numpy as np
from av.video.frame import PictureType
from av.video.stream import VideoStream

from markwatch_common.arrays import Samples
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import read_video

RATE = 25
ENCODERS = {"H.264": "libx264", "HEVC": "libx265", "MPEG-2": "mpeg2video"}

_FIXED_QUANTIZER = ("mpeg2video", "mpeg4", "mjpeg")


def encode(
    frames: Sequence[Samples] | Samples, encoder: str, level: float, **options: str
) -> bytes:
    """A Matroska file with grey chroma. `level` is the CRF, or else the fixed quantizer."""
    if encoder in _FIXED_QUANTIZER:
        # What `-q:v` does; PyAV has no way to set a frame's own quality.
        options |= {"qmin": str(round(level)), "qmax": str(round(level))}
    elif "qp" not in options:
        options["crf"] = f"{level:.1f}" if encoder.startswith("libx") else str(round(level))
    height, width = frames[0].shape
    layout = "yuvj420p" if encoder == "mjpeg" else "yuv420p"
    grey = np.full((height // 2, width), 128, np.uint8)
    pictures = (av.VideoFrame.from_ndarray(np.vstack([luma, grey]), layout) for luma in frames)
    return muxed(pictures, "matroska", encoder, options, (width, height), layout)


def muxed(
    frames: Iterable[av.VideoFrame],
    container_format: str,
    encoder: str,
    options: dict[str, str],
    size: tuple[int, int],
    layout: str = "yuv420p",
) -> bytes:
    """A file of the frames, scaled to that width and height. One thread makes it repeatable."""
    if encoder == "libx265":
        options = options | {"x265-params": "log-level=none:pools=none:frame-threads=1"}
    file = io.BytesIO()
    with av.open(file, "w", container_format) as container:
        stream = container.add_stream(encoder, RATE, options)
        assert isinstance(stream, VideoStream)
        (stream.width, stream.height), stream.pix_fmt = size, layout
        stream.codec_context.thread_count = 1
        for number, frame in enumerate(frames):
            frame = frame.reformat(*size, interpolation="BICUBIC", threads=1)
            frame.pts, frame.pict_type = number, PictureType.NONE
            frame.time_base = Fraction(1, RATE)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return file.getvalue()


def through(
    frames: Sequence[Samples] | Samples, encoder: str, level: float, **options: str
) -> list[Picture]:
    """The frames as a receiver decodes them."""
    return list(read_video(io.BytesIO(encode(frames, encoder, level, **options))))
