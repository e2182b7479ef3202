"""Bicubic scaling, as the whole project defines it: FFmpeg's `scale=flags=bicubic`."""

import threading

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import Interpolation, VideoReformatter

from markwatch_common.arrays import Floats, Samples


class _Scalers(threading.local):
    """A scaler keeps its filters from one plane to the next, and serves one thread."""

    def __init__(self) -> None:
        self.bicubic = VideoReformatter()
        self.area = VideoReformatter()


_scalers = _Scalers()


def scaled(plane: Samples, height: int, width: int) -> Samples:
    """The plane at that size. One that has the size already is returned as it is."""
    if plane.shape == (height, width):
        return plane
    frame = VideoFrame.from_ndarray(np.ascontiguousarray(plane), "gray")
    result = _scalers.bicubic.reformat(
        frame, width, height, interpolation=Interpolation.BICUBIC, threads=1
    )
    return np.ascontiguousarray(result.to_ndarray(), np.uint8)


def area_means(plane: Samples, height: int, width: int) -> Floats:
    """The plane's mean over each cell of a grid, finer than to a whole grey level."""
    frame = VideoFrame.from_ndarray(np.ascontiguousarray(plane), "gray")
    result = _scalers.area.reformat(
        frame, width, height, "gray16le", interpolation=Interpolation.AREA, threads=1
    )
    return result.to_ndarray().astype(np.float32) / np.float32(257)
