"""How much of the mark is left, read from a tally.

A coefficient on a level with the right bit has cos(π · position) equal to its bit's sign. Noise
spreads it over the neighbouring levels and the mean of that product falls, sooner where the
ladder's steps are small. With bits that the picture never carried, each product has a random sign.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from common import ladder
from common.arrays import Floats
from receiver.estimators.tally import BAND_UNITS, CELL_SIZES

PRESENT_Z = 5.5
"""Unrelated bits pass this in fewer than one picture in a million (Hoeffding's bound)."""

# A weighting for each of these errors, in grey levels, since the real one is not known.
_TRIED_NOISE = np.array([0.4, 1.2, 3.0, 7.0])


class Survival:
    """One picture's tally, and the questions that can be put to it."""

    def __init__(self, counts: NDArray[np.int32]) -> None:
        self.excess = (counts[..., 0] - counts[..., 1]).astype(np.float32)
        self.counts = (counts[..., 0] + counts[..., 1]).astype(np.float32)

    def z(self, strength: float, gain: float = 1.0) -> float:
        """How many standard deviations the match with the key's bits lies above chance."""
        weights, squares = _detector(strength, gain)
        match = weights @ self.excess.ravel()
        spread = np.sqrt(squares @ self.counts.ravel())
        return float(np.max(match / np.maximum(spread, 1e-12)))


def phases_and_steps(strength: float, gain: float = 1.0) -> tuple[Floats, Floats]:
    """π · position for each cell, and the ladder's step in grey levels for each band and cell."""
    sizes = CELL_SIZES / gain
    _, levels = ladder.signed_levels(strength)
    steps = np.interp(sizes, (levels[:-1] + levels[1:]) / 2, np.diff(levels))
    steps[[0, -1]] = 1e-6  # the open-ended cells
    return np.pi * ladder.position(sizes, strength), BAND_UNITS[:, None] * steps


@lru_cache(maxsize=64)
def _detector(strength: float, gain: float) -> tuple[Floats, Floats]:
    phases, steps = phases_and_steps(strength, gain)
    # The Gaussian's characteristic function would be ideal for Gaussian noise. Coding errors have
    # heavier tails, so a gentler roll-off loses less.
    kept = 1 / (1 + (np.pi * _TRIED_NOISE[:, None, None] / steps) ** 2 / 4) ** 2
    kept[kept < 1e-6] = 0
    weights = (kept * np.cos(phases)).reshape(len(_TRIED_NOISE), -1).astype(np.float32)
    return weights, np.square(weights)
