"""What is taken from a frame to judge it by the picture alone."""

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.runtime.compiled import kernel, read_only

SIDE = 36
"""Room for 4 × 4 blocks on the encoder's grid, and for as many that are half a block off it."""

_ALIGNMENT = 16
_CANDIDATES_EACH = 3


def choose_corners(luma: Samples, count: int, seed: int) -> Integers:
    """The (top, left) of `count` patches. Busy ones are likelier, as they decide VMAF."""
    rng = np.random.default_rng(seed)
    rows, columns = ((side - SIDE) // _ALIGNMENT + 1 for side in luma.shape)
    candidates = _CANDIDATES_EACH * count
    cells = ((np.arange(candidates) + rng.random(candidates)) * rows * columns) // candidates
    corners = _ALIGNMENT * np.stack(np.divmod(cells.astype(np.int64), columns), axis=1)
    waits = rng.standard_exponential(candidates) / (_activity(read_only(luma), corners) + 0.25)
    chosen: Integers = corners[np.argsort(waits)[:count]]
    return chosen


def cut(luma: Samples, corners: Integers) -> Samples:
    """As (patches, SIDE × SIDE)."""
    return _cut(read_only(luma), corners).reshape(len(corners), -1)


@kernel
def _activity(luma: Samples, corners: Integers) -> Floats:
    activity = np.empty(len(corners), np.float32)
    for n in range(len(corners)):
        top, left, total = corners[n, 0], corners[n, 1], 0
        for y in range(top + 2, top + 32, 8):
            upper, lower = luma[y, left:], luma[y + 3, left + 3 :]
            for x in range(32):
                total += int(abs(np.int32(upper[x]) - np.int32(lower[x])))
        activity[n] = total / 128
    return activity


@kernel
def _cut(luma: Samples, corners: Integers) -> Samples:
    patches = np.empty((len(corners), SIDE, SIDE), np.uint8)
    for n in range(len(corners)):
        for y in range(SIDE):
            row = luma[corners[n, 0] + y, corners[n, 1] :]
            for x in range(SIDE):
                patches[n, y, x] = row[x]
    return patches
