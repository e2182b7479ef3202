"""What the estimators need of one luma plane, computed once and shared."""

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.census import CELL_EDGES, take_census
from markwatch_receiver.estimators.features.comb import find_comb

_RADII = np.hypot(*np.divmod(np.arange(64), 8))
_RING_OF = np.digitize(_RADII, [0.5, 1.2, 2.1, 2.9, 3.7, 4.6, 5.5, 6.5, 7.4, 8.4]) - 1
RINGS = np.array([(ring == _RING_OF) / np.sum(ring == _RING_OF) for ring in range(10)])
"""Averages 64 frequencies over ten rings around the DC."""

_LIMITS = np.searchsorted(CELL_EDGES, [0, 0.25, 0.75, 1.5, 3, 8, 24])


class Evidence:
    """The plane must hold at least one whole block."""

    def __init__(self, luma: Samples, key: str | None, sample_size: int | None = None) -> None:
        self.luma = luma
        self.census = take_census(luma, key)
        self.comb = find_comb(self.census.counts)
        self.sample = sample.describe(luma, self.census, *sample.choose(self.census, sample_size))
        self.blocks = block_features(self.sample)
        self.overview = self._overview()

    def _overview(self) -> Floats:
        """The sizes of the whole picture's coefficients and the comb in them, ring by ring."""
        binned = np.add.reduceat(self.census.counts, _LIMITS, axis=1) / self.census.dc.size
        larger = RINGS @ np.cumsum(binned[:, :0:-1], axis=1)
        found = RINGS @ (self.comb.steps > 0)
        log_steps = RINGS @ np.log(np.maximum(self.comb.steps, 1)) / np.maximum(found, 1e-6)
        return np.concatenate(
            [
                np.log((larger + 1e-3) / (1 + 1e-2 - larger)).ravel() / 3,
                found,
                log_steps / 2,
                RINGS @ self.comb.sharpness,
            ]
        )


def block_features(chosen: sample.Sample) -> Floats:
    """Each block as the networks see it: the size of each AC coefficient, and its surroundings."""
    sizes = np.log(np.abs(chosen.coefficients[:, 1:]) + np.float32(0.4)) * np.float32(0.5)
    return np.concatenate([sizes, chosen.surroundings], axis=1)
