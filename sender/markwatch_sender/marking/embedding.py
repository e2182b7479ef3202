"""Hides the mark in a picture (Brandão and Queluz, section 3)."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.marks import ladder
from markwatch_common.marks.key import mark_words
from markwatch_common.maths.colour import luma_of
from markwatch_common.maths.dct import (
    FORWARD,
    INVERSE,
    block_grid,
    load_strip,
    store_strip,
    transform_strip,
)
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.runtime.compiled import kernel
from markwatch_common.terms import DEFAULT_STRENGTH, check_strength

# A float's exponent and first eight mantissa bits name a cell that is narrower than any step of
# the ladder, so a cell holds at most one level.
_CELL_SHIFT = 23 - 8
_FIRST_CELL = (127 + ladder.LOWEST_OCTAVE) << 8
_CELLS = (ladder.HIGHEST_OCTAVE - ladder.LOWEST_OCTAVE) << 8
_SPLIT = 2  # further below zero than level -1 is at any strength
_SENSITIVITY = SENSITIVITY.astype(np.float32)


def mark_luma(luma: Samples, key: str, strength: float = DEFAULT_STRENGTH) -> Samples:
    """The reference: a copy of the plane with the key's bit in every AC coefficient."""
    marked = np.array(luma, order="C")
    _mark(marked, mark_words(key, *block_grid(luma)), *_tables(check_strength(strength)))
    return marked


def mark_rgb(rgb: Samples, key: str, strength: float = DEFAULT_STRENGTH) -> Samples:
    """The picture with its colour kept and the reference as its luma."""
    luma = luma_of(rgb)
    reference = mark_luma(luma, key, strength).astype(np.int16)
    marked = _brightened(rgb, reference - luma)
    # Where a channel is saturated, the others make up for it, one level at a time. The bound
    # keeps a pure colour from being visibly tinted for the mark's sake.
    for _ in range(2):
        missing = reference - luma_of(marked)
        short = np.nonzero(missing)
        marked[short] = _brightened(marked[short], np.sign(missing[short]))
    return marked


def _brightened(rgb: Samples, change: NDArray[np.int16]) -> Samples:
    shifted = rgb + change[..., None]
    return np.clip(shifted, 0, 255, out=shifted).astype(np.uint8)


@lru_cache(maxsize=16)
def _tables(strength: float) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The level for each cell and bit, and the ladder.

    Where a cell holds a level with the other bit, the answer depends on which side of that level
    the value lies. The entry is then minus that level's number, less _SPLIT.
    """
    numbers = np.arange(_CELLS + 1, dtype=np.int32) + _FIRST_CELL
    edges = (numbers << _CELL_SHIFT).view(np.float32).astype(np.float64)
    levels = ladder.levels(strength)
    at_edges = ladder.nearest_with_bit(edges[:, None], np.arange(2), strength)
    inside = np.searchsorted(levels, edges[:-1, None], side="right")
    picks = np.where(at_edges[:-1] == at_edges[1:], at_edges[:-1], -_SPLIT - inside)
    return picks.astype(np.float32).ravel(), np.append(-levels[0], levels).astype(np.float32)


@kernel
def _mark(
    plane: Samples,
    words: NDArray[np.uint32],
    picks: NDArray[np.float32],
    levels: NDArray[np.float32],
) -> None:
    rows, _, columns = words.shape
    strip = np.empty((64, columns), np.float32)
    scratch = np.empty((64, columns), np.float32)
    places, sizes = np.empty(columns, np.uint32), np.empty(columns, np.float32)
    for row in range(rows):
        load_strip(plane, row, strip)
        transform_strip(strip, scratch, FORWARD)
        for k in range(1, 64):
            values, bits, shift = strip[k], words[row, k >> 5], np.uint32(k & 31)
            unit, inverse_unit = _SENSITIVITY[k], np.float32(1 / _SENSITIVITY[k])
            # Three loops, so that all but the look-up are vectorized.
            for i in range(columns):
                size = np.float32(abs(values[i]) * inverse_unit)
                cell = np.int32((size.view(np.int32) >> _CELL_SHIFT) - _FIRST_CELL)
                # Mirroring a level flips its bit.
                bit = np.int32((bits[i] >> shift) & np.uint32(1)) ^ np.int32(values[i] < 0)
                places[i], sizes[i] = np.uint32(max(cell, np.int32(0)) * 2 + bit), size
            for i in range(columns):
                level = picks[places[i]]
                if level <= -_SPLIT:
                    split = np.uint32(1 - _SPLIT - level)
                    level = levels[split + 1 if sizes[i] >= levels[split] else split - 1]
                sizes[i] = level
            for i in range(columns):
                values[i] = (-unit if values[i] < 0 else unit) * sizes[i]
        transform_strip(strip, scratch, INVERSE)
        store_strip(strip, plane, row)
