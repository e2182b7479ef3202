"""The demo's programme: any pictures, as video that two cores can code and score in time."""

from collections.abc import Iterable, Iterator

import numpy as np
from av.video.frame import VideoFrame

from markwatch_common.maths.colour import to_limited_range
from markwatch_common.maths.scaling import scaled
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.picture import Picture
from markwatch_common.media.planes import picture_of

_MOST_PIXELS = 640 * 360
_LEAST_SIDE = 64
_CHROMA_TO_LIMITED = np.rint((np.arange(256) - 128) * 224 / 255 + 128).astype(np.uint8)


def as_programme(frames: Iterable[Frame | Picture]) -> Iterator[VideoFrame]:
    """In 4:2:0 and limited range, at the first picture's size or at a smaller one."""
    size = None
    for frame in frames:
        picture = frame.decode() if isinstance(frame, Frame) else frame
        size = size or _fitting(picture)
        yield _video_frame(picture, *size)


def _fitting(picture: Picture) -> tuple[int, int]:
    factor = min((_MOST_PIXELS / picture.luma.size) ** 0.5, 1)
    height, width = (max(round(side * factor / 4) * 4, _LEAST_SIDE) for side in picture.luma.shape)
    return height, width


def _video_frame(picture: Picture, height: int, width: int) -> VideoFrame:
    if picture.rgb is not None:
        picture = picture_of(
            VideoFrame.from_ndarray(picture.rgb, "rgb24").reformat(format="yuv444p")
        )
    grey = np.full((height // 2, width // 2), 128, np.uint8)
    luma = scaled(picture.luma, height, width)
    chroma = [scaled(plane, *grey.shape) for plane in picture.chroma or (grey, grey)]
    if not picture.limited_range:
        luma, chroma = to_limited_range(luma), [_CHROMA_TO_LIMITED[plane] for plane in chroma]
    samples = np.concatenate([plane.ravel() for plane in (luma, *chroma)])
    return VideoFrame.from_ndarray(samples.reshape(-1, width), "yuv420p")
