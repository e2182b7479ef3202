"""What each end computes of a frame for a digest of version 1 or 2."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.bands import Bands, bands_of
from markwatch_common.marks.digest import SUMS, THUMBNAIL
from markwatch_common.marks.keyed_sums import SumPattern, sum_pattern
from markwatch_common.marks.motion import cell_centres
from markwatch_common.runtime.compiled import kernel, read_only

SPOTS = (36, 64)


@dataclass(frozen=True)
class Detail:
    """What version 2 adds."""

    thumbnail: Floats
    spots: Floats
    """Their mean change from one frame to the next is about VMAF's motion."""
    bands: Bands


@dataclass(frozen=True)
class Sketch:
    width: int
    height: int
    sums: NDArray[np.int32] = field(repr=False)
    mean: float
    deviation: float
    detail: Detail | None = field(repr=False)

    @property
    def step(self) -> int:
        """The unit of a digest's codes. Rounding to it adds about as much error as 57 dB has."""
        return max(1, math.isqrt(3 * self.width * self.height // (2 * len(self.sums))))

    @cached_property
    def codes(self) -> bytes:
        return ((2 * self.sums + self.step) // (2 * self.step)).astype(np.uint8).tobytes()


def sketch_of(luma: Samples, key: str, version: int = 2) -> Sketch:
    luma = read_only(luma)
    height, width = luma.shape
    total, squares = _moments(luma)
    mean = total / luma.size
    return Sketch(
        width,
        height,
        luma_pattern(key, version, height, width).sums(luma),
        mean,
        math.sqrt(max(squares / luma.size - mean * mean, 0)),
        _detail(luma, key) if version > 1 else None,
    )


def luma_pattern(key: str, version: int, height: int, width: int) -> SumPattern:
    return sum_pattern(key, str(version), (height, width), height * width, SUMS[version])


def _detail(luma: Samples, key: str) -> Detail:
    bands, (half, quarter, *_) = bands_of(luma, key)
    spots = half.take(cell_centres(*half.shape, *SPOTS))
    return Detail(_area_means(quarter, *THUMBNAIL) / 4, spots / 2, bands)


@kernel
def _area_means(plane: Floats, rows: int, columns: int) -> Floats:
    height, width = plane.shape
    means = np.empty((rows, columns), np.float32)
    for row in range(rows):
        top = row * height // rows
        bottom = max((row + 1) * height // rows, top + 1)
        sums = np.zeros(width, np.float32)
        for y in range(top, bottom):
            for x in range(width):
                sums[x] += plane[y, x]
        for column in range(columns):
            left = column * width // columns
            right = max((column + 1) * width // columns, left + 1)
            means[row, column] = sums[left:right].sum() / ((bottom - top) * (right - left))
    return means


@kernel
def _moments(luma: Samples) -> tuple[int, int]:
    total = squares = 0
    for y in range(luma.shape[0]):
        row = luma[y]
        row_total = row_squares = np.uint32(0)
        for x in range(len(row)):
            value = np.uint32(row[x])
            row_total = np.uint32(row_total + value)
            row_squares = np.uint32(row_squares + value * value)
        total += int(row_total)
        squares += int(row_squares)
    return total, squares
