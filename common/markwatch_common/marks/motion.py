"""Measures how much a video moves, and where it cuts from one shot to the next."""

from functools import lru_cache

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.runtime.compiled import kernel, read_only

_GRID = (18, 32)
_LEAST_LEVELS = 12.0
_TIMES_USUAL = 3.0


@lru_cache(maxsize=64)
def cell_centres(height: int, width: int, rows: int, columns: int) -> Integers:
    """Of the cells of a grid over a plane, as indices for `take`."""
    down, across = (
        side * np.arange(1, 2 * n, 2) // (2 * n) for side, n in ((height, rows), (width, columns))
    )
    return down[:, None] * width + across


def grid_samples(luma: Samples) -> Floats:
    return luma.take(cell_centres(*luma.shape, *_GRID)).astype(np.float32)


def motion_samples(luma: Samples) -> Floats:
    """Their mean change from one frame to the next is about VMAF's motion."""
    return _spots(read_only(luma), *_GRID)


class CutDetector:
    """A cut is a change that is large, and much larger than those before it."""

    def __init__(self) -> None:
        self._spots: Floats | None = None
        self._usual = 0.0

    def begins_shot(self, spots: Floats) -> bool:
        before, self._spots = self._spots, spots
        if before is None:
            return True
        change = float(np.abs(spots - before).mean())
        is_cut = change > max(_LEAST_LEVELS, _TIMES_USUAL * self._usual)
        self._usual += (change - self._usual) / 4
        return is_cut


@kernel
def _spots(luma: Samples, rows: int, columns: int) -> Floats:
    height, width = luma.shape
    spots = np.empty((rows, columns), np.float32)
    for row in range(rows):
        top = (height - 3) * (2 * row + 1) // (2 * rows)
        for column in range(columns):
            left, total = (width - 3) * (2 * column + 1) // (2 * columns), 0
            for y in range(top, top + 3):
                total += np.int32(luma[y, left]) + luma[y, left + 1] + luma[y, left + 2]
            spots[row, column] = total / 9
    return spots
