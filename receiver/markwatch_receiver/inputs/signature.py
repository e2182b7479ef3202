"""Enough of a frame to tell whether it is black, tinted, or the same as another."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import kernel, read_only

_SAMPLES = 16_384
_BLOCK = 8
_LEGAL, _ILLEGAL = (18, 238), (6, 249)  # the ends of the limited range of chroma, and beyond them
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class BlockChange(NamedTuple):
    """Of the blocks' brightness, from 0 to 1."""

    largest: float
    mean: float
    net: float
    """Where rises and falls cancel out."""


@dataclass(frozen=True, eq=False)
class Signature:
    """Single samples and not averages, so that their differences estimate the whole plane's."""

    samples: Samples
    shape: tuple[int, int]
    limited_range: bool
    block_sums: NDArray[np.int16] | None = None
    """Of its 8×8 blocks. A JPEG needs none, since it codes a still the same every time."""
    has_stuck_chroma: bool = False

    def dark_share(self, level: float) -> float:
        """The share of the samples that are no further than `level` up their range."""
        limit = 16 + level * 219 if self.limited_range else level * 255
        return int(np.count_nonzero(self.samples <= int(limit))) / self.samples.size

    def difference(self, other: "Signature") -> float:
        """The mean absolute difference, on freezedetect's scale from 0 to 1."""
        if self.shape != other.shape:
            return 1.0
        return _gaps(self.samples, other.samples)[1] / self.samples.size / 256

    def block_change(self, other: "Signature") -> BlockChange | None:
        if self.block_sums is None or other.block_sums is None or self.shape != other.shape:
            return None
        largest, total, net = _gaps(self.block_sums.ravel(), other.block_sums.ravel())
        scale, count = 256 * _BLOCK**2, self.block_sums.size
        return BlockChange(largest / scale, total / count / scale, abs(net) / count / scale)


def signature_of(picture: Picture) -> Signature:
    shape = picture.height, picture.width
    has_blocks = picture.jpeg is None and min(shape) >= _BLOCK
    sums = _block_sums(read_only(picture.luma)) if has_blocks else None
    samples = picture.luma.take(_places(*shape))
    return Signature(samples, shape, picture.limited_range, sums, _has_stuck_chroma(picture))


def _has_stuck_chroma(picture: Picture) -> bool:
    """No colour has both planes at an extreme. Pure red or blue has one there."""
    stuck = []
    for plane in picture.chroma or ():
        if _LEGAL[0] < plane[len(plane) // 2, plane.shape[1] // 2] < _LEGAL[1]:
            continue
        samples = np.sort(plane[:: max(len(plane) // 16, 1), :: max(plane.shape[1] // 16, 1)], None)
        low, high = samples[[len(samples) // 10, -1 - len(samples) // 10]].tolist()
        if high <= _LEGAL[0] or low >= _LEGAL[1]:
            stuck.append(high <= _ILLEGAL[0] or low >= _ILLEGAL[1])
    return len(stuck) == 2 or (picture.limited_range and any(stuck))


@kernel
def _gaps(one: NDArray[np.integer], other: NDArray[np.integer]) -> tuple[int, int, int]:
    """The largest difference, the sum of their sizes, and their sum."""
    largest = total = net = 0
    for start in range(0, len(one), _SAMPLES):
        part, others = one[start : start + _SAMPLES], other[start:]
        most = sizes = steps = np.int32(0)
        for i in range(len(part)):
            step = np.int32(np.int32(part[i]) - np.int32(others[i]))
            most, sizes = max(most, abs(step)), np.int32(sizes + abs(step))
            steps = np.int32(steps + step)
        largest, total, net = max(largest, int(most)), total + int(sizes), net + int(steps)
    return largest, total, net


@kernel
def _block_sums(luma: Samples) -> NDArray[np.int16]:
    rows, columns = luma.shape[0] // _BLOCK, luma.shape[1] // _BLOCK
    sums = np.zeros((rows, columns), np.int16)
    strip = np.empty(columns * _BLOCK, np.int16)
    for row in range(rows):
        strip[:] = 0
        for y in range(row * _BLOCK, (row + 1) * _BLOCK):
            for x in range(strip.size):
                strip[x] += luma[y, x]
        for column in range(columns):
            for x in range(_BLOCK):
                sums[row, column] += strip[column * _BLOCK + x]
    return sums


@lru_cache(maxsize=32)
def _places(height: int, width: int) -> NDArray[np.intp]:
    """A Fibonacci lattice. It visits all rows and columns evenly, where a grid could miss a line
    of text, or keep to one place in each block."""
    if height * width <= _SAMPLES:
        return np.arange(height * width)
    steps = np.arange(_SAMPLES)
    return steps * height // _SAMPLES * width + (steps * _GOLDEN_RATIO % 1 * width).astype(np.intp)
