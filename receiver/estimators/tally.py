"""Counts a picture's AC coefficients by size and by their relation to the key's bits.

The tally knows nothing of the ladder, so one pass over the picture answers for every strength and
every change of gain. Its shape is (bands, cells, 2). A cell is a narrow range of |C| / T. The last
axis is the key's bit, flipped where the coefficient is negative, since the ladder's mirror image
carries the opposite bits.
"""

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats, Samples
from common.compiled import kernel
from common.dct import FORWARD, block_dct, block_grid, load_strip, transform_strip
from common.key import mark_bits, mark_words
from common.watson import SENSITIVITY

# A cell is named by a float's exponent and first seven mantissa bits. The first and last cells
# take all that is smaller or larger, and say nothing of the mark.
_CELL_SHIFT = 23 - 7
_FIRST_CELL = (127 - 4) << 7
CELLS = 13 << 7

_EDGES = ((np.arange(CELLS + 1, dtype=np.int32) + _FIRST_CELL) << _CELL_SHIFT).view(np.float32)
CELL_SIZES: Floats = (_EDGES[:-1] + _EDGES[1:]).astype(np.float64) / 2
"""The middle of each cell, in units of T."""

BAND_OF = np.digitize(SENSITIVITY, [1.1, 1.6, 2.8, 5.0, 9.0])
"""Each frequency's band. Within a band T is about the same, and so are the ladder's steps."""
BANDS = int(BAND_OF.max()) + 1
BAND_UNITS: Floats = np.array([SENSITIVITY[1:][BAND_OF[1:] == b].mean() for b in range(BANDS)])

_INVERSE_UNITS = (1 / SENSITIVITY).astype(np.float32)


def tally(luma: Samples, key: str) -> NDArray[np.int32]:
    counts = np.zeros((BANDS, CELLS * 2), np.int32)
    _count(np.ascontiguousarray(luma), mark_words(key, *block_grid(luma)), counts)
    return counts.reshape(BANDS, CELLS, 2)


def tally_plainly(luma: Samples, key: str) -> NDArray[np.int32]:
    """The NumPy twin of `tally`."""
    values = (block_dct(luma) / SENSITIVITY)[:, 1:]
    cells = np.searchsorted(_EDGES[1:-1], np.abs(values), side="right")
    sides = mark_bits(key, *block_grid(luma))[:, 1:] ^ (values < 0)
    counts = np.zeros((BANDS, CELLS, 2), np.int32)
    np.add.at(counts, (BAND_OF[1:], cells, sides), 1)
    return counts


@kernel
def _count(luma: Samples, words: NDArray[np.uint32], counts: NDArray[np.int32]) -> None:
    rows, _, columns = words.shape
    strip = np.empty((64, columns), np.float32)
    scratch = np.empty((64, columns), np.float32)
    places = np.empty(columns, np.uint16)
    for row in range(rows):
        load_strip(luma, row, strip)
        transform_strip(strip, scratch, FORWARD)
        for k in range(1, 64):
            values, bits, inverse_unit = strip[k], words[row, k >> 5], _INVERSE_UNITS[k]
            for i in range(columns):
                pattern = np.float32(values[i] * inverse_unit).view(np.uint32)
                cell = np.int32((pattern & np.uint32(0x7FFFFFFF)) >> np.uint32(_CELL_SHIFT))
                cell = min(max(cell, np.int32(_FIRST_CELL)), np.int32(_FIRST_CELL + CELLS - 1))
                side = ((bits[i] >> np.uint32(k & 31)) ^ (pattern >> np.uint32(31))) & np.uint32(1)
                places[i] = np.uint16((cell - _FIRST_CELL) * 2 + np.int32(side))
            band = counts[BAND_OF[k]]
            for i in range(columns):
                band[places[i]] += 1
