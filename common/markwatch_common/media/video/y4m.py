"""Writes YUV4MPEG2, the raw video that every encoder reads."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import numpy as np
from PIL import Image

from markwatch_common.errors import MediaError
from markwatch_common.media.planes import Plane, Planes
from markwatch_common.media.sources import Source

_DEFAULT_RATE = Fraction(25)
_SAMPLINGS = {"444": (1, 1), "420": (2, 2), "422": (2, 1), "411": (4, 1)}
_SITING = re.compile(rb"YUV4MPEG2 [^\n]*\bC420(jpeg|mpeg2|paldv)\b")
_CENTRED_CODECS = ("mjpeg", "mpeg1video", "rawvideo", "h261", "h263", "theora")


@dataclass(frozen=True)
class Layout:
    """All that a Y4M header fixes for the whole video."""

    width: int
    height: int
    sampling: str | None
    """Such as `420`. None for grey."""
    depth: int
    limited_range: bool
    rate: Fraction
    sample_aspect: Fraction | None
    top_field_first: bool | None
    siting: str

    @classmethod
    def of(cls, source: Source, first: Planes) -> "Layout":
        """The layout that keeps what a video is, given its first frame."""
        video = source.video
        if video is None:
            raise ValueError(f"{source.name} is not a video")
        height, width = first.luma.shape
        sampling = None
        if first.chroma:
            shape = first.chroma[0].shape
            fits = (name for name in _SAMPLINGS if _chroma_shape(name, width, height) == shape)
            sampling = next(fits, "444")
        siting = "jpeg" if video.codec in _CENTRED_CODECS else "mpeg2"
        if stated := _SITING.match(source.head):
            siting = stated[1].decode()
        return cls(
            width,
            height,
            sampling,
            first.depth,
            first.limited_range,
            video.rate or _DEFAULT_RATE,
            video.sample_aspect,
            video.top_field_first,
            siting,
        )

    def header(self) -> bytes:
        aspect = self.sample_aspect
        fields = [
            f"YUV4MPEG2 W{self.width} H{self.height}",
            f"F{self.rate.numerator}:{self.rate.denominator}",
            {None: "Ip", True: "It", False: "Ib"}[self.top_field_first],
            f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0",
            f"C{self._colour_space()}",
            f"XCOLORRANGE={'LIMITED' if self.limited_range else 'FULL'}",
        ]
        return f"{' '.join(fields)}\n".encode()

    def fitted(self, planes: Planes) -> Planes:
        """The frame at this size and sampling, since Y4M cannot change them in mid-stream."""
        kind = (planes.depth, planes.limited_range, bool(planes.chroma))
        if kind != (self.depth, self.limited_range, self.sampling is not None):
            raise MediaError("the video changes its depth, range or colour, which Y4M cannot")
        luma = self._resized(planes.luma, (self.height, self.width))
        shape = _chroma_shape(self.sampling or "444", self.width, self.height)
        chroma = tuple(self._resized(plane, shape) for plane in planes.chroma)
        return Planes(luma, chroma, self.depth, self.limited_range)

    def _resized(self, plane: Plane, shape: tuple[int, int]) -> Plane:
        if plane.shape == shape:
            return plane
        resized = Image.fromarray(plane).resize(shape[::-1], Image.Resampling.BICUBIC)
        clipped: Plane = np.minimum(np.asarray(resized), (1 << self.depth) - 1)
        return clipped

    def _colour_space(self) -> str:
        if self.depth > 8:
            return f"{self.sampling}p{self.depth}" if self.sampling else f"mono{self.depth}"
        return f"420{self.siting}" if self.sampling == "420" else self.sampling or "mono"


def write_frame(file: BinaryIO, planes: Planes) -> None:
    file.write(b"FRAME\n")
    for plane in (planes.luma, *planes.chroma):
        file.write(np.ascontiguousarray(plane).data)
    file.flush()


def _chroma_shape(sampling: str, width: int, height: int) -> tuple[int, int]:
    across, down = _SAMPLINGS[sampling]
    return -(-height // down), -(-width // across)
