"""Finds the mark under a quantizer that is far coarser than the ladder."""

import numpy as np

from common.arrays import Floats
from common.compiled import kernel
from common.watson import SENSITIVITY
from receiver.estimators.tally import CELL_SIZES


@kernel
def quantized_z(
    counts: Floats, excess: Floats, steps: Floats, levels: Floats, least_size: float
) -> tuple[float, float]:
    """The match after a quantizer with known steps, which may be far coarser than the ladder;
    and the match that is to be expected of a mark.

    A bin seldom holds as much of one bit's levels as of the other's. That leaning is known from
    the ladder, and is the bin's weight. A frequency with a step under 2 is passed over, and so
    is a coefficient under `least_size` times T.
    """
    match = variance = 0.0
    for k in range(1, 64):
        step, unit = steps[k], SENSITIVITY[k]
        if step < 2:
            continue
        level, bin_end, leaning = 1, step / 2, 0.0
        for cell in range(np.searchsorted(CELL_SIZES, least_size * unit), counts.shape[1]):
            if counts[k, cell] == 0:
                continue
            if CELL_SIZES[cell] >= bin_end:
                bin_end = (np.floor(CELL_SIZES[cell] / step + 0.5) + 0.5) * step
                bin_start = bin_end - step
                while level < len(levels) - 1 and levels[level] * unit < bin_start - 0.5:
                    level += 1
                signed = total = 0.0
                for rung in range(level, len(levels) - 1):
                    value = levels[rung] * unit
                    # Rounding the reference to 8 bits moves a level by up to half a grey level.
                    inside = min(value - bin_start + 0.5, bin_end - value + 0.5, 1.0)
                    if inside <= 0:
                        break
                    mass = inside * (levels[rung + 1] - levels[rung - 1]) / (value * value)
                    total += mass
                    signed += -mass if rung & 1 else mass
                leaning = signed / total if total > 0 else 0.0
            match += leaning * excess[k, cell]
            variance += leaning * leaning * counts[k, cell]
    return match / np.sqrt(max(variance, 1e-300)), np.sqrt(variance)


def quantized_z_plainly(
    counts: Floats, excess: Floats, steps: Floats, levels: Floats, least_size: float
) -> tuple[float, float]:
    """The NumPy twin of `quantized_z`."""
    leanings = np.zeros(counts.shape)
    for k in np.flatnonzero(steps[1:] >= 2) + 1:
        values = levels[1:-1] * SENSITIVITY[k]
        centres = np.floor(CELL_SIZES[:, None] / steps[k] + 0.5) * steps[k]
        inside = np.clip(steps[k] / 2 + 0.5 - np.abs(values - centres), 0, 1) * (centres > 0)
        mass = inside * (levels[2:] - levels[:-2]) / values**2
        signed = mass @ (-1.0) ** np.arange(1, len(levels) - 1)
        leanings[k] = signed / np.maximum(mass.sum(axis=1), 1e-300)
        leanings[k, least_size * SENSITIVITY[k] > CELL_SIZES] = 0
    deviation = float(np.sqrt(np.sum(leanings**2 * counts)))
    return float(np.sum(leanings * excess)) / max(deviation, 1e-150), deviation
