"""The samples of FFmpeg's frames as NumPy planes, without a copy where the layout allows."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from av.video.format import VideoFormat
from av.video.frame import VideoFrame
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange, Colorspace
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import luma_of
from markwatch_common.media.picture import Coding, Picture
from markwatch_common.signalling import Signalling

Plane: TypeAlias = NDArray[np.uint8] | NDArray[np.uint16]

_SAMPLINGS = {(1, 1): "444", (2, 1): "422", (2, 2): "420"}
_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class Planes:
    """A frame's samples as they are stored, at any depth."""

    luma: Plane
    chroma: tuple[Plane, ...]
    """Cb and Cr, or nothing for grey."""
    depth: int
    limited_range: bool


def picture_of(
    frame: VideoFrame, coding: Coding | None = None, signalling: Signalling | None = None
) -> Picture:
    """The frame, rounded to 8 bits."""
    if is_rgb(frame):
        rgb = np.ascontiguousarray(frame.to_ndarray(format="rgb24"), dtype=np.uint8)
        return Picture(luma_of(rgb), rgb=rgb, coding=coding, signalling=signalling)
    planes = planes_of(frame)
    luma, *chroma = (to_8_bits(plane, planes.depth) for plane in (planes.luma, *planes.chroma))
    return Picture(
        np.ascontiguousarray(luma),
        chroma=(chroma[0], chroma[1]) if chroma else None,
        limited_range=planes.limited_range,
        coding=coding,
        signalling=signalling,
    )


def is_rgb(frame: VideoFrame) -> bool:
    return frame.format.is_rgb or frame.format.has_palette or frame.format.is_bayer


def _has_limited_range(frame: VideoFrame) -> bool:
    """Where the frame does not say, colour is limited and grey is full, as FFmpeg assumes."""
    if frame.color_range != ColorRange.UNSPECIFIED:
        return frame.color_range == ColorRange.MPEG
    return not frame.format.name.startswith("yuvj") and len(frame.format.components) > 2


def planes_of(frame: VideoFrame) -> Planes:
    """The frame's planes. RGB becomes BT.601 4:4:4 in limited range, as encoders expect."""
    limited_range = is_rgb(frame) or _has_limited_range(frame)
    colour_range = ColorRange.MPEG if limited_range else ColorRange.JPEG
    if is_rgb(frame):
        frame = frame.reformat(
            format="yuv444p", dst_colorspace=Colorspace.ITU601, dst_color_range=colour_range
        )
    elif not _is_planar(frame.format):
        frame = frame.reformat(
            format=_planar_twin(frame.format),
            src_color_range=colour_range,
            dst_color_range=colour_range,
        )
    depth = frame.format.components[0].bits
    luma, *chroma = (_samples(plane, depth) for plane in frame.planes[:3])
    return Planes(luma, tuple(chroma), depth, limited_range)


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
