"""The model of Sazzad and Horita, with its published parameters.

"Image quality assessment models for JPEG and JPEG2000 compressed color images". The paper does
not say so, but the parameters need studio-range YCbCr rounded to 8 bits.
"""

import math
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Integers, Samples
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.compiled import inlined, kernel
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
_PART = 1 << 15  # samples, whose counts fit a narrow number


class Features(NamedTuple):
    blockiness: float
    activity: float
    zero_crossings: float


def features(plane: Samples, rows: Integers) -> Features:
    """Equations 1 to 8. `rows` says which rows of the picture the plane holds."""
    return Features(*_features(plane, rows))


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
    return found.but(sazzad_mos=opinion(planes, codec) if any(chroma) else None, codec_guess=codec)


@kernel
def _features(plane: Samples, rows: Integers) -> tuple[float, float, float]:
    """It takes the rows as one long line, and then takes off what crossed a row's end."""
    height, width = plane.shape
    flat = plane.reshape(-1)
    across = _distance(flat, flat[1:])
    crossings_across = _crossings(flat, flat[1:], flat[2:])
    at_edges = crossings_down = triples = first = 0
    down, pairs = np.zeros(2), np.zeros(2)  # inside blocks, and between them
    for y in range(height):
        end = (y + 1) * width
        for x in range(y * width + 8, end, 8):
            at_edges += _gap(flat[np.uint64(x)], flat[np.uint64(x - 1)])
        if y + 1 < height:
            a, b, c, d = flat[end - 2], flat[end - 1], flat[end], flat[end + 1]
            across -= _gap(b, c)
            crossings_across -= int(_turns(a, b, c)) + int(_turns(b, c, d))
        if y + 1 < height and rows[y + 1] == rows[y] + 1:
            if rows[y] % 8 == 7:
                down[1] += _distance(flat[end - width :], flat[end : end + width])
                pairs[1] += 1
            continue
        band, first = flat[first * width : end], y + 1
        down[0] += _distance(band, band[width:])
        crossings_down += _crossings(band, band[width:], band[2 * width :])
        pairs[0] += len(band) // width - 1
        triples += max(len(band) // width - 2, 0)
    edges = (width - 1) // 8
    inside_down = (down[0] - down[1]) / (pairs[0] - pairs[1])
    return (
        (at_edges / (edges * height) + down[1] / (pairs[1] * width)) / 2,
        ((across - at_edges) / ((width - 1 - edges) * height) + inside_down / width) / 2,
        (crossings_across / (height * (width - 2)) + crossings_down / (triples * width)) / 2,
    )


@inlined
def _gap(one: np.uint8, other: np.uint8) -> int:
    return int(abs(np.int64(one) - np.int64(other)))


@inlined
def _turns(before: np.uint8, middle: np.uint8, after: np.uint8) -> np.bool_:
    return (middle > max(before, after)) | (middle < min(before, after))


@kernel
def _distance(before: Samples, after: Samples) -> int:
    total = 0
    for start in range(0, len(after), _PART):
        one, other, part = before[start:], after[start : start + _PART], np.int32(0)
        for i in range(len(other)):
            part = np.int32(part + abs(np.int32(np.int32(one[i]) - np.int32(other[i]))))
        total += int(part)
    return total


@kernel
def _crossings(before: Samples, middle: Samples, after: Samples) -> int:
    total = 0
    for start in range(0, len(after), _PART):
        a, b, c, part = before[start:], middle[start:], after[start : start + _PART], np.uint16(0)
        for i in range(len(c)):
            part = np.uint16(part + _turns(a[i], b[i], c[i]))
        total += int(part)
    return total


ESTIMATOR = Estimator(
    examine=_examine,
    figures=(
        Figure(
            "sazzad_mos",
            "markwatch_sazzad_mos",
            "Sazzad",
            "MOS by Sazzad and Horita, 1 to 5, validated on stills only",
        ),
    ),
)
