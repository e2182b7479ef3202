"""Enough of a frame to tell whether it is black, or the same as another."""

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

    def dark_share(self, level: float) -> float:
        """The share of the samples that are no further than `level` up their range."""
        limit = 16 + level * 219 if self.limited_range else level * 255
        return int(np.count_nonzero(self.samples <= int(limit))) / self.samples.size

    def difference(self, other: "Signature") -> float:
        """The mean absolute difference, on freezedetect's scale from 0 to 1."""
        if self.shape != other.shape:
            return 1.0
        gaps = np.maximum(self.samples, other.samples) - np.minimum(self.samples, other.samples)
        return int(gaps.sum(dtype=np.uint32)) / gaps.size / 256

    def block_change(self, other: "Signature") -> BlockChange | None:
        if self.block_sums is None or other.block_sums is None or self.shape != other.shape:
            return None
        steps, scale = self.block_sums - other.block_sums, 256 * _BLOCK**2
        gaps = np.abs(steps)
        mean, net = (abs(int(one.sum(dtype=np.int64))) / gaps.size for one in (gaps, steps))
        return BlockChange(int(gaps.max()) / scale, mean / scale, net / scale)


def signature_of(picture: Picture) -> Signature:
    shape = picture.height, picture.width
    has_blocks = picture.jpeg is None and min(shape) >= _BLOCK
    sums = _block_sums(read_only(picture.luma)) if has_blocks else None
    return Signature(picture.luma[_places(*shape)], shape, picture.limited_range, sums)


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
def _places(height: int, width: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A Fibonacci lattice. It visits all rows and columns evenly, where a grid could miss a line
    of text, or keep to one place in each block."""
    if height * width <= _SAMPLES:
        return np.divmod(np.arange(height * width), width)
    steps = np.arange(_SAMPLES)
    return steps * height // _SAMPLES, (steps * _GOLDEN_RATIO % 1 * width).astype(np.intp)
