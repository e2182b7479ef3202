"""Peak signal-to-noise ratio, as the whole project defines it."""

import math

import numpy as np

from markwatch_common.arrays import Samples
from markwatch_common.runtime.compiled import kernel, read_only

CAP_DB = 60.0
CAP_MSE = 255.0**2 / 10 ** (CAP_DB / 10)


def psnr_of_mse(mse: float) -> float:
    """Peak 255, capped at 60 dB (equation 13 of Brandão and Queluz)."""
    return CAP_DB if mse <= CAP_MSE else 10 * math.log10(255.0**2 / mse)


def psnr_db(reference: Samples, received: Samples) -> float:
    """The true PSNR between two planes of one size."""
    if reference.shape != received.shape:
        raise ValueError(f"planes of {reference.shape} and {received.shape} have no PSNR")
    total = _squared_error(read_only(reference.ravel()), read_only(received.ravel()))
    return psnr_of_mse(total / reference.size)


@kernel
def _squared_error(first: Samples, second: Samples) -> int:
    total = 0
    for i in range(first.size):
        difference = np.int32(first[i]) - np.int32(second[i])
        total += int(difference * difference)
    return total
