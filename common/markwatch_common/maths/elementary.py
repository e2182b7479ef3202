"""The logarithm for kernels. The C library's takes one value at a time, and this is vectorized."""

import numpy as np

from markwatch_common.runtime.compiled import inlined

_ROOT_HALF_BITS = 0x3F3504F3
_LOG_TWO = np.float32(np.log(2))
_THIRD, _FIFTH, _SEVENTH = (np.float32(2 / n) for n in (3, 5, 7))


@inlined
def log(value: np.float32) -> np.float32:
    """Of a positive number, to within 2e-7 of 1 or of the result."""
    bits = np.float32(value).view(np.int32)
    twos = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    near_one = np.int32(bits - (twos << 23)).view(np.float32)
    ratio = (near_one - np.float32(1)) / (near_one + np.float32(1))
    square = ratio * ratio
    series = np.float32(2) + square * (_THIRD + square * (_FIFTH + square * _SEVENTH))
    return np.float32(np.float32(twos) * _LOG_TWO + ratio * series)
