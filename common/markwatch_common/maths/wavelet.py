"""Daubechies' four-tap wavelet, on the grid on which VMAF's detail loss is computed."""

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.runtime.compiled import kernel, read_only

_A, _B, _C, _D = (np.float32(tap) for tap in (0.48296291, 0.83651630, 0.22414387, -0.12940952))


def pyramid(luma: Samples, scales: int = 4) -> list[tuple[Floats, Floats]]:
    """`split` of the luma, and then of each half-size plane."""
    levels = [split(read_only(luma))]
    while len(levels) < scales:
        levels.append(split(levels[-1][0]))
    return levels


@kernel
def split(plane: Samples | Floats) -> tuple[Floats, Floats]:
    """The plane at half size, and its details as (3, rows, columns): across, down and both.

    Output i is made of inputs 2i − 1 to 2i + 2, and the edge is repeated. The transform keeps
    energy, so the half-size plane is twice as bright.
    """
    height, width = plane.shape
    rows, columns = (height + 1) // 2, (width + 1) // 2
    half = np.empty((rows, columns), np.float32)
    details = np.empty((3, rows, columns), np.float32)
    low, high = np.empty(width + 3, np.float32), np.empty(width + 3, np.float32)
    for row in range(rows):
        first, second = plane[max(2 * row - 1, 0)], plane[2 * row]
        third, fourth = plane[min(2 * row + 1, height - 1)], plane[min(2 * row + 2, height - 1)]
        for x in range(width):
            a, b = np.float32(first[x]), np.float32(second[x])
            c, d = np.float32(third[x]), np.float32(fourth[x])
            low[x + 1] = _A * a + _B * b + _C * c + _D * d
            high[x + 1] = _D * a - _C * b + _B * c - _A * d
        _split_row(low, half[row], details[0, row])
        _split_row(high, details[1, row], details[2, row])
    return half, details


@kernel
def _split_row(padded: Floats, low: Floats, high: Floats) -> None:
    padded[0] = padded[1]
    padded[-1] = padded[-2] = padded[-3]
    for x in range(len(low)):
        a, b, c, d = padded[2 * x], padded[2 * x + 1], padded[2 * x + 2], padded[2 * x + 3]
        low[x] = _A * a + _B * b + _C * c + _D * d
        high[x] = _D * a - _C * b + _B * c - _A * d
