"""What a written video fixes for all its frames, and how a frame is made to fit it."""

import re
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from av.video.frame import VideoFrame
from PIL import Image

from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.video.display import Colours, Rotation, is_top_field_first
from markwatch_common.media.planes import Plane, Planes
from markwatch_common.media.sources import Source
from markwatch_common.signalling import Signalling

_DEFAULT_RATE = Fraction(25)
_SAMPLINGS = {"444": (1, 1), "420": (2, 2), "422": (2, 1), "411": (4, 1)}
_SITING = re.compile(rb"YUV4MPEG2 [^\n]*\bC420(jpeg|mpeg2|paldv)\b")
_CENTRED_CODECS = ("mjpeg", "mpeg1video", "rawvideo", "h261", "h263", "theora")
_LUMA_SPAN, _CHROMA_SPAN = 219, 224  # of the limited range, in 8 bits


@dataclass(frozen=True)
class Layout:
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
    colours: Colours
    rotation: Rotation
    """Neither Y4M nor NUT can ask a player to rotate the picture, so the samples are rotated."""

    @classmethod
    def of(cls, source: Source, first: Frame) -> "Layout":
        """The layout that keeps what a video is, given its first frame."""
        video = source.video
        if video is None:
            raise ValueError(f"{source.name} is not a video")
        decoded = first.content if isinstance(first.content, VideoFrame) else None
        rotation = Rotation.of(decoded)
        planes = rotation.apply(first.planes())
        height, width = planes.luma.shape
        sampling = None
        if planes.chroma:
            shape = planes.chroma[0].shape
            fits = (name for name in _SAMPLINGS if _chroma_shape(name, width, height) == shape)
            sampling = next(fits, "444")
        siting = "jpeg" if video.codec in _CENTRED_CODECS else "mpeg2"
        if stated := _SITING.match(source.head):
            siting = stated[1].decode()
        aspect, top_first = video.sample_aspect, video.top_field_first
        if top_first is None:  # DV says so only in its frames
            top_first = is_top_field_first(decoded)
        if rotation.transposes:
            aspect, top_first = aspect and 1 / aspect, None
        elif rotation.flips_rows and top_first is not None and height % 2 == 0:
            top_first = not top_first
        return cls(
            width,
            height,
            sampling,
            16 if (sampling, planes.depth) == (None, 14) else planes.depth,  # Y4M has no mono14
            planes.limited_range,
            video.rate or _DEFAULT_RATE,
            aspect,
            top_first,
            siting,
            Colours.of(decoded),
            rotation,
        )

    @property
    def signalling(self) -> Signalling:
        colours = self.colours
        return Signalling(
            self.sample_aspect, self.top_field_first, colours.matrix, colours.transfer
        )

    def fitted(self, planes: Planes) -> Planes:
        """The frame upright, and with this size, sampling, depth and range."""
        planes = self.rotation.apply(planes)
        luma = self._rescaled_levels(planes.luma, planes, 16, _LUMA_SPAN)
        luma = self._resized(luma, (self.height, self.width))
        chroma: tuple[Plane, ...] = ()
        if self.sampling is not None:
            shape = _chroma_shape(self.sampling, self.width, self.height)
            rescaled = (
                self._rescaled_levels(one, planes, 128, _CHROMA_SPAN) for one in planes.chroma
            )
            chroma = tuple(self._resized(plane, shape) for plane in rescaled)
            chroma = chroma or (self._stored(np.full(shape, 1 << self.depth - 1)),) * 2
        return Planes(luma, chroma, self.depth, self.limited_range)

    def _rescaled_levels(self, plane: Plane, source: Planes, zero: int, span: int) -> Plane:
        """`zero` and `span` are the plane's in the limited range."""
        if (source.depth, source.limited_range) == (self.depth, self.limited_range):
            return plane
        levels = plane.astype(np.float32) / (1 << source.depth - 8)
        full_zero = zero if zero == 128 else 0
        if source.limited_range and not self.limited_range:
            levels = (levels - zero) * (255 / span) + full_zero
        elif self.limited_range and not source.limited_range:
            levels = (levels - full_zero) * (span / 255) + zero
        return self._stored(np.rint(levels * (1 << self.depth - 8)))

    def _resized(self, plane: Plane, shape: tuple[int, int]) -> Plane:
        if plane.shape == shape:
            return plane
        resized = Image.fromarray(plane).resize(shape[::-1], Image.Resampling.BICUBIC)
        return self._stored(np.asarray(resized))

    def _stored(self, levels: np.ndarray) -> Plane:
        clipped = np.clip(levels, 0, (1 << self.depth) - 1)
        stored: Plane = clipped.astype(np.uint8 if self.depth == 8 else np.uint16)
        return stored


def _chroma_shape(sampling: str, width: int, height: int) -> tuple[int, int]:
    across, down = _SAMPLINGS[sampling]
    return -(-height // down), -(-width // across)
