"""A decoded picture, with what its container and bitstream said about it."""

from dataclasses import dataclass

import numpy as np
from PIL import Image

from markwatch_common.arrays import Samples
from markwatch_common.maths.colour import chroma_to_full_range, to_full_range
from markwatch_common.signalling import Signalling


@dataclass(frozen=True)
class Coding:
    """How the last encoder coded a video frame."""

    codec: str
    """FFmpeg's name for it, such as `h264`, `hevc` or `mpeg2video`."""
    frame_type: str | None = None
    """`I`, `P` or `B`."""
    quantizer: float | None = None
    """The frame's mean QP as at 8 bits, for the decoders that export it."""
    is_hdr: bool = False
    """Whether the bitstream names PQ or HLG as its transfer function."""


@dataclass(frozen=True)
class Picture:
    """One picture in 8 bits. Colour is in `chroma` or in `rgb`, and a grey picture has neither."""

    luma: Samples
    """The Y plane as stored; of RGB or CMYK, BT.601 full-range luma."""
    chroma: tuple[Samples, Samples] | None = None
    """The Cb and Cr planes at their stored size."""
    rgb: Samples | None = None
    limited_range: bool = False
    """Whether black is 16 and white 235."""
    jpeg: bytes | None = None
    """The JPEG that this was decoded from, checked and cut down to the segments that code it."""
    luma_steps: tuple[int, ...] | None = None
    """That JPEG's quantization table for `luma`, if it codes `luma` as a plane at full size."""
    coding: Coding | None = None
    signalling: Signalling | None = None
    """Of a video's frame."""

    @property
    def width(self) -> int:
        return int(self.luma.shape[1])

    @property
    def height(self) -> int:
        return int(self.luma.shape[0])


def to_rgb(picture: Picture) -> Samples:
    """The picture as a viewer sees it, as (height, width, 3)."""
    if picture.rgb is not None:
        return picture.rgb
    luma = Image.fromarray(to_full_range(picture.luma) if picture.limited_range else picture.luma)
    if picture.chroma is None:
        return np.array(luma.convert("RGB"))
    chroma = [
        Image.fromarray(chroma_to_full_range(plane) if picture.limited_range else plane).resize(
            luma.size, Image.Resampling.BILINEAR
        )
        for plane in picture.chroma
    ]
    return np.array(Image.merge("YCbCr", [luma, *chroma]).convert("RGB"))
