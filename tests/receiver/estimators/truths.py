"""What the figures should be, worked out from their definitions with none of our mathematics."""

import numpy as np
from scipy.fft import dctn

# Watson's table of sensitivities, as Brandão and Queluz use it. It is symmetric.
_ROWS = """
    1.40 1.01 1.16 1.66 2.40 3.43 4.79 6.56
    1.45 1.32 1.52 2.00 2.71 3.67 4.93
    2.24 2.59 2.98 3.64 4.60 5.88
    3.77 4.55 5.30 6.28 7.60
    6.15 7.46 8.71 10.17
    9.62 11.58 13.51
    14.50 17.29
    21.15
"""
_UPPER = np.zeros((8, 8))
_UPPER[np.triu_indices(8)] = _ROWS.split()
_SENSITIVITY = np.maximum(_UPPER, _UPPER.T)

VIEWERS_DMOS = {5: 76.4, 12: 50.2, 30: 30.6, 90: 6.9}
"""By JPEG quality: the mean DMOS of the pictures at quality 3 to 7, 10 to 15, 25 to 35 and 75 to
100 in Sheikh, Wang, Cormack and Bovik, "LIVE Image Quality Assessment Database Release 2"."""


def true_psnr_db(reference, received):
    return 10 * np.log10(255**2 / np.mean((reference.astype(float) - received) ** 2))


def true_watson_distance(reference, received):
    original, changed = (
        dctn(plane.reshape(len(plane) // 8, 8, -1, 8).swapaxes(1, 2), axes=(2, 3), norm="ortho")
        for plane in (reference.astype(float), received.astype(float))
    )
    brightness = original[..., :1, :1]
    thresholds = _SENSITIVITY * (brightness / brightness.mean()) ** 0.649
    slacks = np.maximum(thresholds, np.abs(original) ** 0.7 * thresholds**0.3)
    slacks[..., 0, 0] = thresholds[..., 0, 0]
    return np.mean(((original - changed) / slacks) ** 4) ** 0.25
