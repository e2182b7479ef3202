"""LSDBIQ, of Gore and Gupta, "Full reference image quality metrics for JPEG compressed images".

The paper leaves the details to MATLAB's stdfilt: a 3×3 window, N − 1 and symmetric padding. Its
constant only makes sense for luma from 0 to 1.
"""

import numpy as np

from markwatch_common.arrays import Floats, Samples

_STABILIZER = 0.0010


def local_deviation(luma: Samples) -> Floats:
    """The standard deviation around each sample (equation 1), from exact integer sums."""
    padded = np.pad(luma, 1, mode="symmetric").astype(np.int32)
    spread = 9 * _window_sums(padded * padded) - np.square(_window_sums(padded))
    variance: Floats = spread.astype(np.float32) / np.float32(9 * 8 * 255**2)
    return np.sqrt(variance)


def similarity_map(reference: Samples, received: Samples) -> Floats:
    """1 where the local deviations agree (equation 2)."""
    first, second = local_deviation(reference), local_deviation(received)
    return 1 - np.square(first - second) / (first * first + second * second + _STABILIZER)


def lsdbiq(reference: Samples, received: Samples) -> float:
    """0 is best (equations 3 and 4)."""
    return float(similarity_map(reference, received).std(dtype=np.float64))


def _window_sums(padded: np.ndarray) -> np.ndarray:
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    sums: np.ndarray = rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
    return sums
