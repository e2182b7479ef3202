"""Finds the steps of a block-DCT quantizer that a picture once went through.

A JPEG generation leaves each frequency's coefficients at multiples of its step, and a later, finer
encoder only blurs that comb. This finds it from the pixels alone.
"""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from receiver.estimators.tally import CELL_SIZES

_STEPS = np.arange(2, 256)
_CELLS = int(np.searchsorted(CELL_SIZES, 280))
_sizes = CELL_SIZES[:_CELLS, None]
# The tooth at zero is in every picture, coded or not, so it is left out.
_WINDOW = (_sizes > np.maximum(_STEPS / 2, 1.2)).astype(np.float32)
_TEETH = (np.cos(2 * np.pi * _sizes / _STEPS) * _WINDOW).astype(np.float32)
_FIRST_IN_WINDOW = _WINDOW.argmax(axis=0)
# Half a step fits as well as the step itself. This tilt prefers the largest that fits.
_TILT = (_STEPS**0.3).astype(np.float32)


@dataclass(frozen=True)
class Comb:
    steps: Floats
    """Each frequency's step, or 0 where no comb shows."""
    sharpness: Floats
    """From 0 for no comb to 1 for coefficients exactly on its teeth."""


def find_comb(counts: Floats) -> Comb:
    """The comb in a tally's counts."""
    counts = counts[:, :_CELLS]
    match = counts @ _TEETH
    counted = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1][:, _FIRST_IN_WINDOW]
    # Chance alone gives a match of about √(counted / 2); a real comb gives most of `counted`.
    convincing = match > 2.2 * np.sqrt(counted) + 0.15 * counted
    best = np.argmax(match * convincing * _TILT, axis=1)
    chosen = np.arange(64), best
    found = convincing[chosen]
    return Comb(
        steps=np.where(found, _STEPS[best], 0.0),
        sharpness=np.where(found, match[chosen] / np.maximum(counted[chosen], 1), 0.0),
    )
