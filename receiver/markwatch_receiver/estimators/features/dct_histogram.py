"""The one pass over every coefficient of a picture, which all estimators share.

It counts the coefficients by frequency, by size and by their relation to the key's bits. It knows
nothing of the ladder, so the counts answer for every strength and every change of gain.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.key import mark_words
from markwatch_common.maths.dct import block_grid, forward_line
from markwatch_common.runtime.compiled import inlined, kernel, read_only

# A cell is named by the exponent and the first seven mantissa bits of |C| + 32. That makes cells a
# quarter of a grey level wide near zero and wider further out, as the ladder's steps are.
_OFFSET = np.float32(32)
_CELL_SHIFT = 23 - 7
_FIRST_CELL = (127 + 5) << 7
CELLS = 5 << 7

_RUN = 48  # blocks at a time, which fit the fastest cache
# The steps share one array, or the compiler would have to allow for their overlapping.
_LINES, _PLACES, _BITS, _ENERGY, _DC, _END = (n * _RUN for n in (0, 64, 128, 130, 131, 132))

_patterns = (np.arange(CELLS + 1, dtype=np.int32) + _FIRST_CELL) << _CELL_SHIFT
CELL_EDGES: Floats = (_patterns.view(np.float32) - _OFFSET).astype(np.float64)
CELL_SIZES: Floats = (CELL_EDGES[:-1] + CELL_EDGES[1:]) / 2


@dataclass(frozen=True)
class DctHistogram:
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
    extents: Integers
    """For each frequency, the cell from which on all are empty. Most are."""


def histogram_of(luma: Samples, key: str | None) -> DctHistogram:
    rows, columns = block_grid(luma)
    if key is None:
        words = np.zeros((rows, 2, columns), np.uint32)
        words.flags.writeable = False  # as a key's are, so that one compiled kernel serves both
    else:
        words = mark_words(key, rows, columns)
    counts, excess = np.zeros((2, 64, CELLS), np.float32)
    dc, energy = np.empty((2, rows, columns), np.float32)
    if columns < _RUN:
        luma = np.pad(luma, ((0, 0), (0, 8 * _RUN - luma.shape[1])))
    sides = _count(read_only(luma), words, dc, energy)
    return DctHistogram(counts, excess, dc, energy, _join_sides(sides, counts, excess))


@kernel
def _count(
    luma: Samples, words: NDArray[np.uint32], dc: NDArray[np.float32], energy: NDArray[np.float32]
) -> NDArray[np.int32]:
    """The counts by frequency, cell and side. With blocks as the inner axis, and always _RUN of
    them, each step of the transform is a few vector operations."""
    rows, _, columns = words.shape
    sides = np.zeros(64 * CELLS * 2, np.int32)
    work = np.zeros(_END, np.float32)
    whole = work.view(np.uint32)
    for row in range(rows):
        for start in range(0, columns, _RUN):
            left = max(min(start, columns - _RUN), 0)  # the last run overlaps the one before
            count = min(_RUN, columns)
            for half in range(2):
                bits = words[row, half, left:]
                for i in range(count):
                    whole[_BITS + half * _RUN + i] = bits[i]
            for y in range(8):
                _across(luma[row * 8 + y, left * 8 : (left + _RUN) * 8].view(np.uint32), work, y)
            _down(work)
            block_dc, block_energy = dc[row, left:], energy[row, left:]
            for i in range(count):
                block_energy[i], block_dc[i] = work[_ENERGY + i], work[_DC + i]
            # Many frequencies in turn, so that no count waits for the one before it.
            for first in range(1, 64, 21):
                for i in range(start - left, count):
                    for k in range(first, first + 21):
                        sides[whole[np.uint64(_PLACES + k * _RUN + i)]] += 1
    return sides


@inlined
def _bytes(word: np.uint32) -> tuple[np.float32, ...]:
    return (
        np.float32(np.int32(word & 255)),
        np.float32(np.int32(word >> 8 & 255)),
        np.float32(np.int32(word >> 16 & 255)),
        np.float32(np.int32(word >> 24)),
    )


@inlined
def _across(fours: NDArray[np.uint32], work: Floats, y: int) -> None:
    for i in range(_RUN):
        line = forward_line(_bytes(fours[2 * i]) + _bytes(fours[2 * i + 1]))
        at = _LINES + y * _RUN + i
        work[at], work[at + 8 * _RUN] = line[0], line[1]
        work[at + 16 * _RUN], work[at + 24 * _RUN] = line[2], line[3]
        work[at + 32 * _RUN], work[at + 40 * _RUN] = line[4], line[5]
        work[at + 48 * _RUN], work[at + 56 * _RUN] = line[6], line[7]


@inlined
def _place(work: Floats, k: int, i: int, value: np.float32, bits: np.uint32) -> None:
    cell = np.int32(np.float32(abs(value) + _OFFSET).view(np.int32) >> _CELL_SHIFT)
    cell = min(cell, np.int32(_FIRST_CELL + CELLS - 1))
    side = (np.uint32(bits & np.uint32(1 << (k & 31))) != 0) != (value < 0)
    place = np.int32(2 * (k * CELLS - _FIRST_CELL + cell) + side)
    work[_PLACES + k * _RUN + i] = place.view(np.float32)


@inlined
def _down(work: Floats) -> None:
    for i in range(_RUN):
        work[_ENERGY + i] = work[_DC + i] = 0
    for x in range(8):
        is_dc = np.float32(x == 0)
        for i in range(_RUN):
            at = _LINES + x * 8 * _RUN + i
            upper = work[at], work[at + _RUN], work[at + 2 * _RUN], work[at + 3 * _RUN]
            at += 4 * _RUN
            lower = work[at], work[at + _RUN], work[at + 2 * _RUN], work[at + 3 * _RUN]
            a, b, c, d, e, f, g, h = forward_line(upper + lower)
            first = np.float32(work[_BITS + i]).view(np.uint32)
            second = np.float32(work[_BITS + _RUN + i]).view(np.uint32)
            _place(work, x, i, a, first)
            _place(work, x + 8, i, b, first)
            _place(work, x + 16, i, c, first)
            _place(work, x + 24, i, d, first)
            _place(work, x + 32, i, e, second)
            _place(work, x + 40, i, f, second)
            _place(work, x + 48, i, g, second)
            _place(work, x + 56, i, h, second)
            work[_DC + i] += a * is_dc
            a *= np.float32(1) - is_dc
            work[_ENERGY + i] += a * a + b * b + c * c + d * d + e * e + f * f + g * g + h * h


@kernel
def _join_sides(sides: NDArray[np.int32], counts: Floats, excess: Floats) -> Integers:
    extents = np.zeros(64, np.int64)
    for k in range(1, 64):
        own, extent = sides[k * CELLS * 2 : (k + 1) * CELLS * 2], np.int32(0)
        pairs = own.view(np.int64)
        for cell in range(CELLS):
            extent = max(extent, np.int32(np.int32(cell + 1) * (pairs[cell] != 0)))
        for cell in range(extent):
            counts[k, cell] = own[2 * cell] + own[2 * cell + 1]
            excess[k, cell] = own[2 * cell] - own[2 * cell + 1]
        extents[k] = extent
    return extents
