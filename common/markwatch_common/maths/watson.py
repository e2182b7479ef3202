"""Watson's model of visible error in the DCT domain.

Equation numbers are those of Brandão and Queluz, "Blind perceptual quality assessment method for
DCT-based encoded images". Coefficients are (blocks, 64), as `dct` lists them.
"""

import numpy as np

from markwatch_common.arrays import Floats

SENSITIVITY: Floats = np.array(
    [
        [1.40, 1.01, 1.16, 1.66, 2.40, 3.43, 4.79, 6.56],
        [1.01, 1.45, 1.32, 1.52, 2.00, 2.71, 3.67, 4.93],
        [1.16, 1.32, 2.24, 2.59, 2.98, 3.64, 4.60, 5.88],
        [1.66, 1.52, 2.59, 3.77, 4.55, 5.30, 6.28, 7.60],
        [2.40, 2.00, 2.98, 4.55, 6.15, 7.46, 8.71, 10.17],
        [3.43, 2.71, 3.64, 5.30, 7.46, 9.62, 11.58, 13.51],
        [4.79, 3.67, 4.60, 6.28, 8.71, 11.58, 14.50, 17.29],
        [6.56, 4.93, 5.88, 7.60, 10.17, 13.51, 17.29, 21.15],
    ]
).ravel()
"""T(i, j): the smallest visible change of each frequency."""

LUMINANCE_EXPONENT = 0.649
CONTRAST_EXPONENT = 0.7

BLACK_DC = 64.0
"""Darker blocks count as this bright (grey level 8), or any error in black would be infinite."""


def luminance_masking(dc: Floats) -> Floats:
    """The factor by which each block's brightness scales T(i, j).

    The paper prints the coefficient itself here; Watson's model has the block's DC.
    """
    mean = float(dc.mean())
    factor: Floats = (np.maximum(dc, BLACK_DC) / max(mean, BLACK_DC)) ** LUMINANCE_EXPONENT
    return factor


def slacks(coefficients: Floats) -> Floats:
    """Each coefficient's just noticeable difference (equation 1)."""
    thresholds = luminance_masking(coefficients[:, :1]) * SENSITIVITY.astype(coefficients.dtype)
    masking = np.maximum(np.abs(coefficients) / thresholds, 1) ** CONTRAST_EXPONENT
    masking[:, 0] = 1
    slack: Floats = thresholds * masking
    return slack


def pooled(perceptual_errors: Floats) -> float:
    """The L4 mean of errors counted in slacks (equation 3)."""
    return float(np.mean(np.square(np.square(perceptual_errors))) ** 0.25)


def watson_distance(reference: Floats, received: Floats) -> float:
    """The distance between two pictures' coefficients (equations 2 and 3)."""
    return pooled((reference - received) / slacks(reference))
