"""The estimator of Brandão and Queluz, equation by equation.

"Blind perceptual quality assessment method for DCT-based encoded images". It sees the last JPEG
encoder only. The expected error depends on nothing but the frequency, the quantized value and the
bit, so it is tabled once for a frame.
"""

from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats, Integers
from markwatch_common.marks import ladder
from markwatch_common.maths import watson
from markwatch_common.maths.psnr import psnr_of_mse

# A frequency with no nonzero coefficient has λ = ∞. This is as good, and keeps the sums finite.
_MAX_RATE = 1e6
_LEVEL_SHIFT = 1024


@dataclass(frozen=True)
class Mark:
    bits: Integers
    """(blocks, 64), beside the coefficients."""
    strength: float


def rate(zeros: Floats, nonzeros: Floats, magnitude_sum: Floats, step: Floats) -> Floats:
    """The most likely λ of a Laplace density, from its quantized values (equation 11)."""
    a = (zeros + nonzeros) * step + 2 * magnitude_sum
    b = zeros * step
    c = nonzeros * step - 2 * magnitude_sum
    # The root in the form that does not cancel when almost every value is zero.
    root = -2 * c / (b + np.sqrt(b * b - 4 * a * c))
    with np.errstate(divide="ignore"):
        found: Floats = np.minimum(-2 / step * np.log(root), _MAX_RATE)
    return found


def rates(quantized: Integers, steps: Floats) -> Floats:
    """λ for each frequency of (blocks, 64) quantized values."""
    nonzeros = np.count_nonzero(quantized, axis=0).astype(float)
    magnitude_sum = np.abs(quantized).sum(axis=0) * steps
    return rate(len(quantized) - nonzeros, nonzeros, magnitude_sum, steps)


def marked_errors(
    top: int, step: float, laplace_rate: float, unit: float, strength: float
) -> tuple[Floats, Floats]:
    """The expected absolute error (equation 4) and signed correction, as (bit, value + top).

    `unit` is T(i, j), and the quantized values run from -top to top.
    """
    numbers, levels = ladder.signed_levels(strength)
    levels = levels * unit
    received = np.arange(-top, top + 1) * step
    bins = np.rint(levels / step).astype(int)

    # Equation 12. Only ratios within a bin matter, so each is scaled to keep it from underflowing.
    positive = levels[len(levels) // 2 :]
    edges = np.concatenate([[0], (positive[:-1] + positive[1:]) / 2, [np.inf]])
    positive_bins = bins[len(levels) // 2 :]
    bin_edges = edges[np.searchsorted(positive_bins, positive_bins)]
    mass = np.exp(-laplace_rate * (edges[:-1] - bin_edges)) * -np.expm1(
        -laplace_rate * np.diff(edges)
    )
    mass = np.concatenate([mass[::-1], mass])

    inside = np.abs(bins) <= top
    cells = (numbers % 2 * len(received) + bins + top)[inside]
    offsets = (levels - bins * step)[inside]
    total, absolute, signed = (
        np.bincount(cells, mass[inside] * weight, 2 * len(received)).reshape(2, -1)
        for weight in (1, np.abs(offsets), offsets)
    )

    # The paper leaves open a bin that holds no level with the right bit. Take the nearest, but no
    # farther than quantization can have moved a value.
    nearest = ladder.nearest_with_bit(received / unit, np.arange(2)[:, None], strength) * unit
    fallback = np.clip(nearest - received, -step / 2, step / 2)
    known = total > 0
    return (
        np.divide(absolute, total, out=np.abs(fallback), where=known),
        np.divide(signed, total, out=fallback, where=known),
    )


def unmarked_errors(top: int, step: float, laplace_rate: float) -> tuple[Floats, Floats]:
    """As `marked_errors`, with the Laplace density integrated over the bin in place of levels."""
    half = laplace_rate * step / 2
    decay = np.exp(-half)
    in_zero_bin = 1 / laplace_rate - step / 2 * decay / -np.expm1(-half)
    # In any other bin the density falls away from the edge that is nearer zero.
    whole = -np.expm1(-2 * half)
    in_other_bins = step / 2 - np.expm1(-half) ** 2 / whole / laplace_rate
    toward_zero = step / 2 - (1 / laplace_rate - step * decay**2 / whole)
    sign = np.sign(np.arange(-top, top + 1))
    absolute = np.where(sign, in_other_bins, in_zero_bin)
    return absolute[None], -sign[None] * toward_zero


def estimate(quantized: Integers, steps: Floats, mark: Mark | None) -> tuple[float, float]:
    """PSNR (equation 13) and Watson distance (14, 15 and 3) of (blocks, 64) quantized values."""
    by_frequency = np.ascontiguousarray(quantized.T)
    bits = None if mark is None else np.ascontiguousarray(mark.bits.T)
    masking = watson.luminance_masking(by_frequency[0] * steps[0] + _LEVEL_SHIFT)
    # Equation 14's slack is the larger of two terms. Each is the product of a part that is tabled
    # with the error and a part that belongs to the block.
    by_luminance = masking**-4
    by_contrast = masking ** (-4 * (1 - watson.CONTRAST_EXPONENT))

    dc_error = steps[0] / 4  # the DC carries no mark, and is uniform within its bin
    squares = dc_error**2
    fourth_powers = (dc_error / watson.SENSITIVITY[0]) ** 4 * by_luminance.mean()
    for k, laplace_rate in enumerate(rates(quantized, steps)[1:], start=1):
        step, unit = float(steps[k]), float(watson.SENSITIVITY[k])
        cells = by_frequency[k].astype(np.intp)
        top = int(np.abs(cells).max())
        cells += top
        if mark is None or bits is None:
            errors, corrections = unmarked_errors(top, step, laplace_rate)
        else:
            errors, corrections = marked_errors(top, step, laplace_rate, unit, mark.strength)
            cells += bits[k] * np.intp(2 * top + 1)
        original = np.abs(np.arange(-top, top + 1) * step + corrections) / unit
        visible = (errors / unit) ** 4
        masked = visible / np.maximum(original, 1e-3) ** (4 * watson.CONTRAST_EXPONENT)
        squares += np.square(errors).take(cells).mean()
        fourth_powers += np.minimum(
            visible.take(cells) * by_luminance, masked.take(cells) * by_contrast
        ).mean()
    return psnr_of_mse(float(squares) / 64), float(fourth_powers / 64) ** 0.25
