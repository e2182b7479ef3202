"""Finds the mark under a quantizer that is far coarser than the ladder."""

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.features.dct_histogram import CELL_SIZES


@kernel
def quantized_z(
    counts: Floats,
    excess: Floats,
    extents: Integers,
    steps: Floats,
    levels: Floats,
    least_size: float,
) -> tuple[float, float]:
    """The match after a quantizer with known steps, which may be far coarser than the ladder;
    and the match that is to be expected of a mark.

    A bin seldom holds as much of one bit's levels as of the other's. That bias is known from
    the ladder, and is the bin's weight. A frequency with a step under 2 is passed over, and so
    is a coefficient under `least_size` times T.
    """
    match = variance = 0.0
    for k in range(1, 64):
        step, unit = steps[k], SENSITIVITY[k]
        if step < 2:
            continue
        level, bin_end, bias = 1, step / 2, 0.0
        for cell in range(np.searchsorted(CELL_SIZES, least_size * unit), extents[k]):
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
                bias = signed / total if total > 0 else 0.0
            match += bias * excess[k, cell]
            variance += bias * bias * counts[k, cell]
    return match / np.sqrt(max(variance, 1e-300)), np.sqrt(variance)
