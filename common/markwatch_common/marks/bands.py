"""A frame's detail at four scales, in the terms that VMAF judges it by.

Each scale has two fields. `edges` stresses the strong wavelet coefficients, as VMAF's detail loss
does (Li and others, "Image Quality Assessment by Separately Evaluating Detail Losses and Additive
Impairments"). `slopes` are the plain gradients, on which its information fidelity rests. The
facts tell how much of each a picture has, and keyed sums how far two pictures' fields are apart.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.keyed_sums import SumPattern, add_run, sum_pattern
from markwatch_common.maths.wavelet import PADDING, split_across, split_down
from markwatch_common.runtime.compiled import inlined, kernel, read_only

FACTS = (4, 7)
"""For each scale: the mean square of `edges` in three directions and of `slopes`, and the shares
of the picture whose slopes are above three levels."""
CODES = (8, 80)
"""For each scale's two fields."""
FOLDS = 16
"""There are so many sums for each code. Each digest folds them with other signs, so that the error
of sampling averages out over frames, even where the picture stands still."""

# The eye's sensitivity at each scale, straight and diagonal, as VMAF has it.
SENSITIVITY = ((0.0174, 0.0059), (0.0320, 0.0143), (0.0434, 0.0244), (0.0457, 0.0313))
_NO_SUMS = SumPattern(0, np.empty(0, np.int8), np.empty(0, np.int64))
_FAINT, _PLAIN, _STRONG = np.float32(2), np.float32(16), np.float32(256)
_LEAST_FACT, _FACT_STEPS = 2.0**-12, 2048


@dataclass(frozen=True)
class Bands:
    facts: Floats
    sums: Floats
    """As (fields, FOLDS, codes). A field's squares add up to about its mean square."""


def bands_of(luma: Samples, key: str) -> tuple[Bands, list[Floats]]:
    """The planes that come with them are each half the size of the last."""
    height, width = luma.shape
    size = 3 * ((height + 1) // 2) * ((width + 1) // 2)
    pattern = sum_pattern(key, "of bands 2", (height, width), size, FOLDS * CODES[1])
    facts, sums, halves = _scales(luma, 1.0, pattern)
    return Bands(facts, sums.reshape(CODES[0], FOLDS, -1)), halves


def facts_of(luma: Samples, gain: float) -> Floats:
    return _scales(luma, gain, _NO_SUMS)[0]


def _scales(luma: Samples, gain: float, pattern: SumPattern) -> tuple[Floats, Floats, list[Floats]]:
    facts, sums = np.empty(FACTS, np.float32), np.empty((FACTS[0], 2, pattern.count), np.float32)
    plane: Samples | Floats = read_only(luma)
    halves = []
    for scale, (straight, diagonal) in enumerate(SENSITIVITY):
        weights = straight / gain, diagonal / gain, 0.5 ** (scale + 1) / gain
        plane = _scale(plane, weights, pattern.signs, pattern.turns, facts[scale], sums[scale])
        halves.append(plane)
    return facts, sums, halves


def stored_facts(facts: Floats) -> NDArray[np.uint16]:
    """As a digest has them: in two bytes each, on a scale of logarithms."""
    steps: Floats = np.rint(_FACT_STEPS * np.log2(1 + facts / _LEAST_FACT))
    return steps.clip(0, 0xFFFF).astype(">u2")


def facts_from_stored(stored: NDArray[np.uint16]) -> Floats:
    facts: Floats = _LEAST_FACT * np.expm1(stored * (math.log(2) / _FACT_STEPS))
    return facts


@kernel
def energies(facts: Floats) -> Floats:
    """The mean square of each field, with a little added so that none is 0."""
    found = np.empty(CODES[0], facts.dtype)
    for scale in range(len(facts)):
        found[2 * scale] = facts[scale, 0] + facts[scale, 1] + facts[scale, 2] + 0.03
        found[2 * scale + 1] = facts[scale, 3] + 0.3
    return found


@kernel
def folded(sums: Floats, signs: Floats, steps: Floats) -> Floats:
    """A digest's codes before they are rounded, from `Bands.sums`."""
    codes = np.zeros(CODES, np.float32)
    for field in range(len(sums)):
        unit = np.float32(1 / steps[field])
        for fold in range(FOLDS):
            for i in range(CODES[1]):
                codes[field, i] += sums[field, fold, i] * signs[fold, i] * unit
    return codes


def steps_of(facts: Floats) -> Floats:
    """The unit of each field's codes: a fortieth of a usual sum."""
    steps: Floats = np.sqrt(energies(facts) / CODES[1]) / 40
    return steps


@kernel
def _scale(
    plane: Samples | Floats,
    weights: tuple[float, float, float],
    signs: NDArray[np.int8],
    turns: NDArray[np.int64],
    facts: Floats,
    sums: Floats,
) -> Floats:
    """The half-size plane. No field is ever whole in memory: each row goes straight to the sums.

    `edges` leave out a tenth of the picture on every side, as VMAF does.
    """
    rows, columns = (plane.shape[0] + 1) // 2, (plane.shape[1] + 1) // 2
    top, left, count = rows // 10, columns // 10, sums.shape[1]
    height, width = rows - 2 * top, columns - 2 * left
    sizes = height * width, max((rows - 1) * (columns - 1), 1)
    half, line = np.empty((rows, columns), np.float32), np.empty((3, columns), np.float32)
    low = np.empty(plane.shape[1] + PADDING, np.float32)
    high = np.empty(plane.shape[1] + PADDING, np.float32)
    totals, unwrapped = np.zeros(len(facts)), np.zeros((2, 2 * count), np.float32)
    for row in range(rows):
        split_down(plane, row, low, high)
        smooth = half[row]
        for x in range(columns):
            smooth[x], line[0, x] = split_across(low, x)
        if top <= row < rows - top:
            inner, down, both = high[2 * left :], line[1, left:], line[2, left:]
            for x in range(width):
                down[x], both[x] = split_across(inner, x)
            for direction in range(3):
                edges = line[direction, left : left + width]
                totals[direction] += _stress(edges, np.float32(weights[direction // 2]))
                if count:
                    start = direction * sizes[0] + (row - top) * width
                    add_run(edges, start, signs, turns, unwrapped[0])
        if row:
            _slopes(half[row - 1], smooth, np.float32(weights[2]), line, totals)
            for direction in range(2 if count else 0):
                start = direction * sizes[1] + (row - 1) * (columns - 1)
                add_run(line[direction, : columns - 1], start, signs, turns, unwrapped[1])
    for n in range(len(facts)):
        facts[n] = totals[n] / sizes[int(n >= 3)]
    for field in range(2):
        unit = np.float32(sizes[field] ** -0.5)
        for i in range(count):
            sums[field, i] = (unwrapped[field, i] + unwrapped[field, count + i]) * unit
    return half


@inlined
def stressed(detail: np.float32) -> np.float32:
    return np.float32(detail * np.sqrt(abs(detail)))


@inlined
def busy_shares(energy: np.float32) -> tuple[np.float32, np.float32, np.float32]:
    """How far a slope's energy is above each of three levels, from 0 to 1."""
    a, b, c = energy + _FAINT, energy + _PLAIN, energy + _STRONG
    share = energy / (a * b * c)  # one division for the three
    return share * b * c, share * a * c, share * a * b


@inlined
def _stress(details: Floats, weight: np.float32) -> np.float32:
    """Turn them into edges, and give the sum of their squares."""
    squares = np.float32(0)
    for x in range(len(details)):
        value = stressed(details[x] * weight)
        details[x] = value
        squares += value * value
    return squares


@inlined
def _slopes(upper: Floats, lower: Floats, scale: np.float32, line: Floats, totals: Floats) -> None:
    squares = faint = plain = strong = np.float32(0)
    for x in range(len(upper) - 1):
        first, second = (lower[x + 1] - upper[x]) * scale, (lower[x] - upper[x + 1]) * scale
        energy = first * first + second * second
        line[0, x], line[1, x] = first, second
        squares += energy
        a, b, c = busy_shares(energy)
        faint, plain, strong = faint + a, plain + b, strong + c
    totals[3] += squares
    totals[4] += faint
    totals[5] += plain
    totals[6] += strong
