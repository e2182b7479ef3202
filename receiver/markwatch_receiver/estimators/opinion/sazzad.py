"""The model of Sazzad and Horita, with its published parameters.

"Image quality assessment models for JPEG and JPEG2000 compressed color images". The paper does
not say so, but the parameters need studio-range YCbCr rounded to 8 bits.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import kernel
from markwatch_receiver.estimators.estimator import (
    Estimator,
    Subject,
)
from markwatch_receiver.estimators.opinion.studio_range import studio_rows
from markwatch_receiver.figure import Figure
from markwatch_receiver.measurement import Codec, Measurement

# α, β and three γ for each of Y, Cb and Cr (tables 1 and 2).
_PARAMETERS = {
    "jpeg": (
        (221.5952, -213.8241, 0.0372, -0.0342, -0.0029),
        (-5.7676, 4.9364, -0.0046, 0.0385, 0.0526),
        (2.3609, -2.8655, 0.027, 0.0387, -0.0243),
    ),
    "jpeg2000": (
        (-391.201, 405.2078, 0.0276, -0.0344, 0.0088),
        (-5.9098, 6.1502, 0.0907, -0.0212, -0.0631),
        (-3.129, 4.4695, -0.0665, 0.0274, 0.0362),
    ),
}
_THETA = 0.6019, -0.6499

_FLOOR = 1e-4
"""Coarse coding can make a feature zero, which the model would raise to a negative power."""

_WHOLE_PIXELS = 450_000
"""A larger picture is read in bands: ten rows of every _BAND_SPACING."""
_BAND_SPACING = 96


class Features(NamedTuple):
    blockiness: float
    activity: float
    zero_crossings: float


def features(plane: Samples, rows: Integers) -> Features:
    """Equations 1 to 8. `rows` says which rows of the picture the plane holds."""
    width = plane.shape[1]
    across, crossings_across, down, crossings_down = _differences(plane)
    at_edge = np.arange(width - 1) % 8 == 7
    adjacent = np.diff(rows) == 1
    below_edge = rows[:-1] % 8 == 7
    paired = adjacent[:-1] & adjacent[1:]
    return Features(
        (across[at_edge].mean() / len(rows) + down[adjacent & below_edge].mean() / width) / 2,
        (across[~at_edge].mean() / len(rows) + down[adjacent & ~below_edge].mean() / width) / 2,
        (crossings_across / len(rows) + crossings_down[paired].mean() * (width - 2) / width)
        / (2 * (width - 2)),
    )


def guess_codec(luma: Features) -> Codec:
    """The paper's discrimination algorithm."""
    gap = abs(luma.activity - luma.blockiness)
    smooth = luma.zero_crossings < (0.32 if gap < 0.51 else 0.16)
    return "jpeg2000" if gap < 1.2 and smooth else "jpeg"


def opinion(planes: list[Features], codec: Codec) -> float:
    y, cb, cr = (
        alpha + beta * math.prod(max(f, _FLOOR) ** g for f, g in zip(found, gammas, strict=True))
        for found, (alpha, beta, *gammas) in zip(planes, _PARAMETERS[codec], strict=True)
    )  # equations 9 to 11
    if codec == "jpeg":
        # Both colour terms are negative. Nearly flat chroma can turn one, and with it the score.
        score = y * min(cb, -_FLOOR) * min(cr, -_FLOOR)  # equation 12
    else:
        score = y * max(cb, _FLOOR) ** _THETA[0] * max(cr, _FLOOR) ** _THETA[1]  # equation 13
    return 3 + 2 * math.tanh(1.0217 * (score - 3) / 2)  # equation 14


def picture_features(picture: Picture) -> list[Features]:
    rows = np.arange(picture.height)
    if picture.luma.size > _WHOLE_PIXELS and picture.height > 2 * _BAND_SPACING:
        rows = rows[(rows - _BAND_SPACING // 2) % _BAND_SPACING < 10]
    return [features(plane, rows) for plane in studio_rows(picture, rows)]


def _examine(subject: Subject, found: Measurement) -> Measurement:
    if min(subject.picture.luma.shape) < 16:
        return found
    planes = picture_features(subject.picture)
    luma, *chroma = (plane.blockiness + plane.activity > 0 for plane in planes)
    if not luma:
        return found
    codec = guess_codec(planes[0])
    # The model multiplies by terms for Cb and Cr, which mean nothing in a grey picture.
    return replace(
        found, sazzad_mos=opinion(planes, codec) if any(chroma) else None, codec_guess=codec
    )


@kernel
def _differences(plane: Samples) -> tuple[Floats, int, Floats, Floats]:
    """Sums of |d| by column, the zero crossings across, and both by row for d downward."""
    height, width = plane.shape
    across = np.zeros(width - 1, np.int32)
    down, crossings_down = np.zeros(height - 1), np.zeros(height - 2)
    crossings_across = 0
    for y in range(height):
        a, b, c = plane[y], plane[y, 1:], plane[y, 2:]
        for x in range(width - 1):
            across[x] += max(a[x], b[x]) - min(a[x], b[x])
        crossings_across += _crossings(a, b, c)
        if y + 1 < height:
            below, total = plane[y + 1], np.int32(0)
            for x in range(width):
                total = np.int32(total + np.uint8(max(a[x], below[x]) - min(a[x], below[x])))
            down[y] = total
        if y + 2 < height:
            crossings_down[y] = _crossings(a, plane[y + 1], plane[y + 2])
    return across.astype(np.float64), crossings_across, down, crossings_down


@kernel
def _crossings(before: Samples, middle: Samples, after: Samples) -> int:
    count = np.int32(0)
    for i in range(len(after)):
        turns = (middle[i] > max(before[i], after[i])) | (middle[i] < min(before[i], after[i]))
        count = np.int32(count + turns)
    return int(count)


ESTIMATOR = Estimator(
    examine=_examine,
    figures=(
        Figure("sazzad_mos", "markwatch_sazzad_mos", "Sazzad", "MOS by Sazzad and Horita, 1 to 5"),
    ),
)
