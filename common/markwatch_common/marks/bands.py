"""A frame's detail at four scales, told in the terms that VMAF judges it by.

Each scale has two fields. `edges` stresses the strong wavelet coefficients, as VMAF's detail loss
does (Li and others, "Image Quality Assessment by Separately Evaluating Detail Losses and Additive
Impairments"). `slopes` are the plain gradients, on which its information fidelity rests. The
facts tell how much of each a picture has, and keyed sums how far two pictures' fields are apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.keyed_sums import sum_pattern
from markwatch_common.runtime.compiled import kernel

FACTS = (4, 7)
"""For each scale: the mean square of `edges` in three directions and of `slopes`, and the shares
of the picture whose slopes are above three levels."""
CODES = (8, 80)
"""For each scale's two fields."""
FOLDS = 16
"""There are so many sums for each code. Each digest folds them with other signs, so that the error
of sampling averages out over frames, even where the picture stands still."""

# The eye's sensitivity at each scale, straight and diagonal, as VMAF has it.
_SENSITIVITY = ((0.0174, 0.0059), (0.0320, 0.0143), (0.0434, 0.0244), (0.0457, 0.0313))


@dataclass(frozen=True)
class Bands:
    facts: Floats
    sums: Floats
    """As (fields, FOLDS, codes). A field's squares add up to about its mean square."""


def bands_of(
    levels: Sequence[tuple[Floats, Floats]], key: str, shape: tuple[int, int], gain: float
) -> Bands:
    """`levels` are a `wavelet.pyramid`. The `gain` is undone."""
    pattern = sum_pattern(key, "of bands 2", shape, levels[0][1].size, FOLDS * CODES[1])
    facts, fields = fields_of(levels, gain)
    sums = [pattern.sums(one) / max(one[0].size, 1) ** 0.5 for one in fields]
    return Bands(facts, np.array(sums).reshape(CODES[0], FOLDS, -1))


def fields_of(
    levels: Sequence[tuple[Floats, Floats]], gain: float = 1
) -> tuple[Floats, list[Floats]]:
    """The facts, and each scale's edges and slopes."""
    facts, fields = np.empty(FACTS, np.float32), []
    for scale, (half, details) in enumerate(levels):
        straight, diagonal = _SENSITIVITY[scale]
        weights = np.array([straight, straight, diagonal], np.float32) / np.float32(gain)
        fields.append(_edges(details, weights, facts[scale, :3]))
        fields.append(_slopes(half, np.float32(0.5 ** (scale + 1) / gain), facts[scale, 3:]))
    return facts, fields


def energies(facts: Floats) -> Floats:
    """The mean square of each field, with a little added so that none is 0."""
    return np.column_stack([facts[:, :3].sum(1) + 0.03, facts[:, 3] + 0.3]).ravel()


def folded(bands: Bands, signs: Floats, steps: Floats) -> Floats:
    """A digest's codes before they are rounded."""
    codes: Floats = np.einsum("fkc,kc->fc", bands.sums, signs) / steps[:, None]
    return codes


def steps_of(facts: Floats) -> Floats:
    """The unit of each field's codes: a fortieth of a usual sum."""
    steps: Floats = np.sqrt(energies(facts) / CODES[1]) / 40
    return steps


@kernel
def _edges(details: Floats, weights: Floats, facts: Floats) -> Floats:
    _, height, width = details.shape
    top, left = height // 10, width // 10
    edges = np.empty((3, height - 2 * top, width - 2 * left), np.float32)
    for direction in range(3):
        total, weight = 0.0, weights[direction]
        for y in range(edges.shape[1]):
            source, target = details[direction, top + y, left:], edges[direction, y]
            squares = np.float32(0)
            for x in range(len(target)):
                value = source[x] * weight
                value *= np.sqrt(abs(value))
                target[x] = value
                squares += value * value
            total += float(squares)
        facts[direction] = total / edges[direction].size
    return edges


@kernel
def _slopes(plane: Floats, scale: np.float32, facts: Floats) -> Floats:
    height, width = plane.shape[0] - 1, plane.shape[1] - 1
    slopes = np.empty((2, height, width), np.float32)
    totals = np.zeros(4)
    for y in range(height):
        upper, lower, falling, rising = plane[y], plane[y + 1], slopes[0, y], slopes[1, y]
        squares = faint = plain = strong = np.float32(0)
        for x in range(width):
            first, second = (lower[x + 1] - upper[x]) * scale, (lower[x] - upper[x + 1]) * scale
            energy = first * first + second * second
            falling[x], rising[x] = first, second
            squares += energy
            faint += energy / (energy + np.float32(2))
            plain += energy / (energy + np.float32(16))
            strong += energy / (energy + np.float32(256))
        totals[0] += squares
        totals[1] += faint
        totals[2] += plain
        totals[3] += strong
    for n in range(4):
        facts[n] = totals[n] / max(height * width, 1)
    return slopes
