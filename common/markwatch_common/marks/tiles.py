"""Keyed sums that each draw on one small part of a plane, so that any part can be left out.

A plane has 9×16 tiles. A tile has four stripes, and a stripe has two sums: of its even rows, and of
its odd ones. So each field of an interlaced frame has sums of its own.
"""

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.keyed_sums import keyed_signs
from markwatch_common.runtime.compiled import kernel, read_only

TILES = (9, 16)
STRIPES = 4
SUMS = (2, TILES[0] * STRIPES, TILES[1])
"""By the rows' parity, then by stripe, then by column of tiles."""
_LEAST_SIDE = 2 * SUMS[1]  # so that every sum has a row
_MOST_ROWS = 8192  # so that a column of a sum fits 16 bits

TileMask: TypeAlias = NDArray[np.bool_]


class TileSums(NamedTuple):
    sums: Floats
    """Each is divided by the root of its number of samples. So the mean square of the differences
    between two planes' sums estimates the mean square of the differences between the planes."""
    ones: Floats
    """The `sums` of a plane of ones."""
    means: Floats
    """Of each tile's even rows, and of its odd ones."""
    mean_square: float

    @property
    def thumbnail(self) -> Floats:
        both: Floats = (self.means[0] + self.means[1]) / 2
        return both

    @property
    def mean(self) -> float:
        return float(self.means.mean())

    @property
    def variance(self) -> float:
        return max(self.mean_square - self.mean**2, 0)


def has_tiles(height: int, width: int) -> bool:
    return _LEAST_SIDE <= height <= _MOST_ROWS and width >= _LEAST_SIDE


def tile_sums(plane: Samples, key: str, name: str) -> TileSums:
    """`name` makes the signs differ between planes."""
    signs, counts, ones = _pattern(key, name, plane.shape)
    sums, means, squares = _sums(read_only(plane), signs, counts)
    return TileSums(sums, ones, means, squares / plane.size)


def borders(length: int, parts: int) -> Integers:
    return np.arange(parts + 1) * length // parts


@lru_cache(maxsize=64)
def _pattern(
    key: str, name: str, shape: tuple[int, int]
) -> tuple[NDArray[np.int8], Floats, Floats]:
    signs = keyed_signs(
        key, f"markwatch digest signs {name}".encode(), shape, shape[0] * shape[1]
    ).reshape(shape)
    rows, columns = borders(shape[0], SUMS[1]), borders(shape[1], SUMS[2])
    heights = np.array([np.diff((rows + 1 - parity) // 2) for parity in (0, 1)])
    counts = (heights[:, :, None] * np.diff(columns)).astype(np.float32)
    return signs, counts, _sums(read_only(np.ones(shape, np.uint8)), signs, counts)[0]


@kernel
def _sums(plane: Samples, signs: NDArray[np.int8], counts: Floats) -> tuple[Floats, Floats, int]:
    height, width = plane.shape
    sums, means = np.empty(SUMS, np.float32), np.zeros((2, TILES[0], TILES[1]), np.float32)
    signed, plain, squares = np.empty(width, np.int16), np.empty(width, np.int16), 0
    for stripe in range(SUMS[1]):
        top, bottom = stripe * height // SUMS[1], (stripe + 1) * height // SUMS[1]
        for parity in range(2):
            signed[:], plain[:] = 0, 0
            for y in range(top + (top + parity) % 2, bottom, 2):
                row, sign, row_squares = plane[y], signs[y], np.uint32(0)
                for x in range(width):
                    value = np.int16(row[x])
                    signed[x] = np.int16(signed[x] + np.int16(value * np.int16(sign[x])))
                    plain[x] = np.int16(plain[x] + value)
                    row_squares = np.uint32(row_squares + np.uint32(row[x]) * np.uint32(row[x]))
                squares += int(row_squares)
            for column in range(SUMS[2]):
                left, right = column * width // SUMS[2], (column + 1) * width // SUMS[2]
                one, other = signed[left:right], plain[left:right]
                total = level = np.int32(0)
                for x in range(len(one)):
                    total, level = np.int32(total + one[x]), np.int32(level + other[x])
                sums[parity, stripe, column] = total / np.sqrt(counts[parity, stripe, column])
                means[parity, stripe // STRIPES, column] += level
    for parity in range(2):
        for row_of_tiles in range(TILES[0]):
            stripes = counts[parity, STRIPES * row_of_tiles : STRIPES * (row_of_tiles + 1)]
            for column in range(TILES[1]):
                means[parity, row_of_tiles, column] /= stripes[:, column].sum()
    return sums, means, squares
