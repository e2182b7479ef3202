"""Finds the steps of a block-DCT quantizer that a picture once went through.

A JPEG generation leaves each frequency's coefficients at multiples of its step, so their histogram
looks like a comb, which a later, finer encoder only blurs. This finds it from the pixels alone.
"""

from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.features.dct_histogram import CELL_SIZES, DctHistogram

_STEPS = np.arange(2, 256)
_CELLS = int(np.searchsorted(CELL_SIZES, 280))
_sizes = CELL_SIZES[:_CELLS, None]
# The tooth at zero is in every picture, coded or not, so it is left out.
_WINDOW = (_sizes > np.maximum(_STEPS / 2, 1.2)).astype(np.float32)
_TEETH = (np.cos(2 * np.pi * _sizes / _STEPS) * _WINDOW).astype(np.float32)
_FIRST_IN_WINDOW = _WINDOW.argmax(axis=0)
_STEPS_SEEN = np.count_nonzero(_WINDOW, axis=1)  # by each cell: those under twice its size
_LANES = 32  # a loop is fastest in whole turns of so many
_PADDED_TEETH = np.pad(_TEETH, ((0, 0), (0, -len(_STEPS) % _LANES)))
# Half a step fits as well as the step itself. This tilt prefers the largest that fits.
_TILT = (_STEPS**0.3).astype(np.float32)
# Chance alone gives a match of about √(counted / 2); a real comb gives most of `counted`.
_BEYOND_CHANCE, _LEAST_SHARPNESS = 2.2, 0.15


@dataclass(frozen=True)
class QuantizerSteps:
    steps: Floats
    """Each frequency's step, or 0 where no comb shows."""
    sharpness: Floats
    """From 0 for no comb to 1 for coefficients exactly on its teeth."""


def detect_steps(histogram: DctHistogram) -> QuantizerSteps:
    return QuantizerSteps(*_best_steps(histogram.counts, histogram.extents, _PADDED_TEETH))


@kernel
def _best_steps(counts: Floats, extents: Integers, teeth: Floats) -> tuple[Floats, Floats]:
    """Most cells are empty, and passing over them is faster than a matrix product."""
    steps, sharpness = np.zeros(64), np.zeros(64)
    match, beyond = np.empty(teeth.shape[1], np.float32), np.zeros(_CELLS + 1)
    for k in range(1, 64):
        match[:] = 0
        extent = max(min(extents[k], _CELLS), 1)
        beyond[extent] = 0
        for cell in range(extent - 1, -1, -1):
            count = counts[k, cell]
            beyond[cell] = beyond[cell + 1] + count
            if count:
                for i in range(-(-_STEPS_SEEN[cell] // _LANES) * _LANES):
                    match[i] += count * teeth[cell, i]
        best = 0.0
        for i in range(_STEPS_SEEN[extent - 1]):
            if match[i] * _TILT[i] > best:
                counted = beyond[_FIRST_IN_WINDOW[i]]
                if match[i] > _BEYOND_CHANCE * np.sqrt(counted) + _LEAST_SHARPNESS * counted:
                    best, steps[k], sharpness[k] = (
                        match[i] * _TILT[i],
                        _STEPS[i],
                        match[i] / counted,
                    )
    return steps, sharpness
