"""What the estimators need of one luma plane, computed once and shared."""

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.features import sample
from markwatch_receiver.estimators.features.dct_histogram import CELL_EDGES, histogram_of
from markwatch_receiver.estimators.features.quantizer_steps import detect_steps

_RADII = np.hypot(*np.divmod(np.arange(64), 8))
_RING_OF = np.digitize(_RADII, [0.5, 1.2, 2.1, 2.9, 3.7, 4.6, 5.5, 6.5, 7.4, 8.4]) - 1
RINGS = np.array([(ring == _RING_OF) / np.sum(ring == _RING_OF) for ring in range(10)])
"""Averages 64 frequencies over ten rings around the DC."""

_LIMITS = np.searchsorted(CELL_EDGES, [24, 8, 3, 1.5, 0.75, 0.25])


class Evidence:
    """The plane must hold at least one whole block."""

    def __init__(self, luma: Samples, key: str | None, sample_size: int | None = None) -> None:
        self.luma = luma
        self.histogram = histogram_of(luma, key)
        self.quantizer = detect_steps(self.histogram)
        self.sample = sample.describe(
            luma, self.histogram, *sample.choose(self.histogram, sample_size)
        )
        self.blocks = self.sample.features
        histogram, quantizer = self.histogram, self.quantizer
        self.overview = _overview(
            histogram.counts,
            histogram.extents,
            histogram.dc.size,
            quantizer.steps,
            quantizer.sharpness,
        )


@kernel
def _overview(
    counts: Floats, extents: Integers, blocks: int, steps: Floats, sharpness: Floats
) -> Floats:
    """The sizes of the whole picture's coefficients and the quantizer's steps, ring by ring."""
    rings, limits = len(RINGS), len(_LIMITS)
    overview = np.zeros(rings * (limits + 3))
    larger, found = overview[: -3 * rings], overview[-3 * rings : -2 * rings]
    log_steps, sharp = overview[-2 * rings : -rings], overview[-rings:]
    for k in range(1, 64):
        ring, end, total = _RING_OF[k], extents[k], np.float32(0)
        share = RINGS[ring, k]
        for n in range(limits):
            cells = counts[k, _LIMITS[n] : end]
            for cell in range(len(cells)):
                total += cells[cell]
            larger[ring * limits + n] += share * total / blocks
            end = min(end, _LIMITS[n])
        found[ring] += share * (steps[k] > 0)
        log_steps[ring] += share * np.log(max(steps[k], 1))
        sharp[ring] += share * sharpness[k]
    for i in range(len(larger)):
        larger[i] = np.log((larger[i] + 1e-3) / (1 + 1e-2 - larger[i])) / 3
    for ring in range(rings):
        log_steps[ring] /= 2 * max(found[ring], 1e-6)
    return overview
