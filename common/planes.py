"""The samples of FFmpeg's frames as NumPy planes, without a copy where the layout allows."""

from typing import TypeAlias

import numpy as np
from av.video.format import VideoFormat
from av.video.frame import VideoFrame
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from common.arrays import Samples
from common.colour import luma_of
from common.picture import Coding, Picture

Plane: TypeAlias = NDArray[np.uint8] | NDArray[np.uint16]

_SAMPLINGS = {(1, 1): "444", (2, 1): "422", (2, 2): "420"}
_DEPTHS = (8, 9, 10, 12, 14, 16)


def picture_of(frame: VideoFrame, coding: Coding | None = None) -> Picture:
    """The frame, rounded to 8 bits."""
    if is_rgb(frame):
        rgb = np.ascontiguousarray(frame.to_ndarray(format="rgb24"), dtype=np.uint8)
        return Picture(luma_of(rgb), rgb=rgb, coding=coding)
    planes, depth = stored_planes(frame)
    luma, *chroma = (to_8_bits(plane, depth) for plane in planes)
    return Picture(
        np.ascontiguousarray(luma),
        chroma=(chroma[0], chroma[1]) if chroma else None,
        limited_range=has_limited_range(frame),
        coding=coding,
    )


def is_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette or frame.format.is_bayer


def has_limited_range(frame: VideoFrame) -> bool:
    """Where the frame does not say, colour is limited and grey is full, as FFmpeg assumes."""
    if frame.color_range != ColorRange.UNSPECIFIED:
        return frame.color_range == ColorRange.MPEG
    return not frame.format.name.startswith("yuvj") and len(frame.format.components) > 2


def stored_planes(frame: VideoFrame) -> tuple[list[Plane], int]:
    """Y, Cb and Cr (Y alone for grey) of a frame that is not RGB, and their depth in bits."""
    if not _is_planar(frame.format):
        colour_range = ColorRange.MPEG if has_limited_range(frame) else ColorRange.JPEG
        frame = frame.reformat(
            format=_planar_twin(frame.format),
            src_color_range=colour_range,
            dst_color_range=colour_range,
        )
    depth = frame.format.components[0].bits
    return [_samples(plane, depth) for plane in frame.planes[:3]], depth


def to_8_bits(plane: Plane, depth: int) -> Samples:
    """Round to the nearest, keeping video's levels: 64 and 940 in 10 bits become 16 and 235."""
    if depth == 8:
        return plane.astype(np.uint8, copy=False)
    shift = depth - 8
    rounded = np.minimum(plane, 255 << shift)
    rounded += 1 << (shift - 1)
    rounded >>= shift
    return rounded.astype(np.uint8)


def _is_planar(layout: VideoFormat) -> bool:
    return (
        layout.name.startswith(("yuv", "gray"))
        and not layout.name.startswith("grayf")
        and "msb" not in layout.name
        and not layout.is_big_endian
    )


def _planar_twin(layout: VideoFormat) -> str:
    bits = layout.components[0].bits
    depth = next((depth for depth in _DEPTHS if depth >= bits), 16)
    suffix = "" if depth == 8 else f"{depth}le"
    if len(layout.components) < 3:
        return f"gray{suffix}"
    factors = (16 // layout.chroma_width(16), 16 // layout.chroma_height(16))
    return f"yuv{_SAMPLINGS.get(factors, '444')}p{suffix}"


def _samples(plane: VideoPlane, depth: int) -> Plane:
    samples = np.frombuffer(memoryview(plane), np.uint8).reshape(plane.height, plane.line_size)
    if depth == 8:
        return samples[:, : plane.width]
    return samples.view(np.uint16)[:, : plane.width]
