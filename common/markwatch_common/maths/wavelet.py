"""Daubechies' four-tap wavelet, on the grid on which VMAF's detail loss is computed.

Output i is made of inputs 2i − 1 to 2i + 2, and the edge is repeated. The transform keeps energy,
so a half-size plane is twice as bright. These are steps for kernels, which take a row at a time.
"""

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.runtime.compiled import inlined

PADDING = 3
"""By how much a row that `split_down` fills is longer than the plane's."""

_A, _B, _C, _D = (np.float32(tap) for tap in (0.48296291, 0.83651630, 0.22414387, -0.12940952))


@inlined
def split_down(plane: Samples | Floats, row: int, low: Floats, high: Floats) -> None:
    height, width = plane.shape
    first, second = plane[max(2 * row - 1, 0)], plane[2 * row]
    third, fourth = plane[min(2 * row + 1, height - 1)], plane[min(2 * row + 2, height - 1)]
    for x in range(width):
        a, b = np.float32(first[x]), np.float32(second[x])
        c, d = np.float32(third[x]), np.float32(fourth[x])
        low[x + 1] = _A * a + _B * b + _C * c + _D * d
        high[x + 1] = _D * a - _C * b + _B * c - _A * d
    low[0], high[0] = low[1], high[1]
    low[-1] = low[-2] = low[-3]
    high[-1] = high[-2] = high[-3]


@inlined
def split_across(padded: Floats, x: int) -> tuple[np.float32, np.float32]:
    """The low and the high output at `x`, of a row that `split_down` filled."""
    a, b, c, d = padded[2 * x], padded[2 * x + 1], padded[2 * x + 2], padded[2 * x + 3]
    return _A * a + _B * b + _C * c + _D * d, _D * a - _C * b + _B * c - _A * d
