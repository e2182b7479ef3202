"""The one pass over every coefficient of a picture, which all estimators share.

It counts the coefficients by frequency, by size and by their relation to the key's bits. It knows
nothing of the ladder, so the counts answer for every strength and every change of gain.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.key import mark_words
from markwatch_common.maths.dct import FORWARD, block_grid, load_strip, transform_strip
from markwatch_common.runtime.compiled import kernel, read_only

# A cell is named by the exponent and the first seven mantissa bits of |C| + 32. That makes cells a
# quarter of a grey level wide near zero and wider further out, as the ladder's steps are.
_OFFSET = np.float32(32)
_CELL_SHIFT = 23 - 7
_FIRST_CELL = (127 + 5) << 7
CELLS = 5 << 7

_patterns = (np.arange(CELLS + 1, dtype=np.int32) + _FIRST_CELL) << _CELL_SHIFT
CELL_EDGES: Floats = (_patterns.view(np.float32) - _OFFSET).astype(np.float64)
CELL_SIZES: Floats = (CELL_EDGES[:-1] + CELL_EDGES[1:]) / 2


@dataclass(frozen=True)
class Census:
    counts: Floats
    """(64, CELLS): how many coefficients of each frequency have each size. The DC's are zero."""
    excess: Floats
    """(64, CELLS): of those, how many more have bit 0 than bit 1.

    The bit is flipped for a negative coefficient, since the ladder's mirror image carries the
    opposite bits. Without a key this means nothing.
    """
    dc: Floats
    """(rows, columns): each block's DC."""
    energy: Floats
    """(rows, columns): the sum of each block's squared AC coefficients."""


def take_census(luma: Samples, key: str | None) -> Census:
    rows, columns = block_grid(luma)
    if key is None:
        words = np.zeros((rows, 2, columns), np.uint32)
        words.flags.writeable = False  # as a key's are, so that one compiled kernel serves both
    else:
        words = mark_words(key, rows, columns)
    sides = np.zeros((64, 2 * CELLS), np.int32)
    dc, energy = np.zeros((2, rows, columns), np.float32)
    _count(read_only(luma), words, sides, dc, energy)
    return _from_sides(sides, dc, energy)


def _from_sides(sides: NDArray[np.int32], dc: Floats, energy: Floats) -> Census:
    counted = sides.astype(np.float32)
    zeros, ones = counted[:, :CELLS], counted[:, CELLS:]
    return Census(zeros + ones, zeros - ones, dc, energy)


@kernel
def _count(
    luma: Samples,
    words: NDArray[np.uint32],
    sides: NDArray[np.int32],
    dc: NDArray[np.float32],
    energy: NDArray[np.float32],
) -> None:
    rows, _, columns = words.shape
    strip = np.empty((64, columns), np.float32)
    scratch = np.empty((64, columns), np.float32)
    places = np.empty((3, columns), np.uint32)
    flat = sides.reshape(-1)
    for row in range(rows):
        load_strip(luma, row, strip)
        transform_strip(strip, scratch, FORWARD)
        squares = energy[row]
        for i in range(columns):
            dc[row, i] = strip[0, i]
        # Three frequencies at a time, so that one count need not wait for the one before it.
        for first in range(1, 64, 3):
            for k in range(first, first + 3):
                values, bits, place = strip[k], words[row, k >> 5], places[k - first]
                shift, start = np.uint32(k & 31), np.int32(k * 2 * CELLS - _FIRST_CELL)
                for i in range(columns):
                    value = values[i]
                    squares[i] += value * value
                    cell = np.int32(np.float32(abs(value) + _OFFSET).view(np.int32) >> _CELL_SHIFT)
                    cell = min(cell, np.int32(_FIRST_CELL + CELLS - 1))
                    side = np.int32((bits[i] >> shift) & np.uint32(1)) ^ np.int32(value < 0)
                    place[i] = np.uint32(start + cell + np.int32(side) * np.int32(CELLS))
            for i in range(columns):
                flat[places[0, i]] += 1
                flat[places[1, i]] += 1
                flat[places[2, i]] += 1
