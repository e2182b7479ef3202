"""Tells where a video cuts from one shot to the next."""

import numpy as np

from markwatch_common.arrays import Floats, Samples

_GRID = (18, 32)
_LEAST_LEVELS = 12.0
_TIMES_USUAL = 3.0


def spots_of(luma: Samples) -> Floats:
    rows, columns = (
        side * np.arange(1, 2 * n, 2) // (2 * n) for side, n in zip(luma.shape, _GRID, strict=True)
    )
    return np.asarray(luma[rows[:, None], columns], np.float32)


class Cuts:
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
