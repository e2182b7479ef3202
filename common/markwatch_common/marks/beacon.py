"""The beacon's carrier: keyed noise on a grid that is stretched over the picture.

The grid's cells fall into groups, and a message is a value for each group. Half of the groups
spell the source's size and range as one of a set of orthogonal words, which also shows that the
beacon is there. The others carry angles. docs/reference/beacon-format.md gives the format.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.key import keyed_bytes
from markwatch_common.maths.scaling import area_means
from markwatch_common.runtime.compiled import kernel

GRID = (216, 384)
LEAST_SIZE = (180, 320)
GROUPS = 256
ANGLES = 3
WORD_GROUPS = 128
"""The first groups. The rest are 42 for each angle, and two that are not used."""

_ALL_CELLS = (slice(None), slice(None))
_PHASES = 2 * np.pi * np.arange(42) / 42
_PARITIES = np.bitwise_count(np.arange(WORD_GROUPS)[:, None] & np.arange(WORD_GROUPS)) % 2
_WORDS = np.where(_PARITIES, np.float32(-1), np.float32(1))


@dataclass(frozen=True)
class WordDetection:
    word: int
    z: float
    """How far the word stands out, in units of the noise."""
    noise: float
    """The standard deviation in one group's sum."""


@lru_cache(maxsize=64)
def cells_of(key: str) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """Each cell's group and sign."""
    stream = keyed_bytes(key, b"markwatch beacon 1", GRID, 2 * math.prod(GRID))
    pairs = np.frombuffer(stream, np.uint8).reshape(*GRID, 2)
    return pairs[..., 0].copy(), np.where(pairs[..., 1] & 1, np.float32(-1), np.float32(1))


def fits(luma: Samples) -> bool:
    return all(side >= least for side, least in zip(luma.shape, LEAST_SIZE, strict=True))


def message_of(word: int, angles: Floats) -> Floats:
    """Each group's value. Their mean square is 1."""
    waves = math.sqrt(2) * np.cos(angles[:, None] - _PHASES)
    return np.concatenate([_WORDS[word], waves.ravel(), np.zeros(2)], dtype=np.float32)


def texture_of(luma: Samples, grid: tuple[int, ...] = GRID) -> tuple[Floats, Floats]:
    """For each cell: how far it stands out from its neighbours, and the variance of that nearby."""
    cells = area_means(luma, *grid)
    relief = cells - box_mean(cells, 1)
    return relief, box_mean(relief * relief, 2)


def group_sums(luma: Samples, key: str, cells: tuple[slice, slice] = _ALL_CELLS) -> Floats:
    """The message, scaled and in noise. Quiet cells count for more, as the picture hides less.

    `cells` is the part of the grid that the picture shows.
    """
    groups, signs = cells_of(key)
    groups, signs = np.ascontiguousarray(groups[cells]), np.ascontiguousarray(signs[cells])
    return _group_sums(*texture_of(luma, groups.shape), groups, signs)


def phasors_of(sums: Floats) -> NDArray[np.complexfloating]:
    """With the same noise in each part as one group's sum has."""
    waves = sums[WORD_GROUPS : WORD_GROUPS + ANGLES * len(_PHASES)].reshape(ANGLES, -1)
    return np.asarray(waves @ np.exp(1j * _PHASES) * math.sqrt(2 / len(_PHASES)), np.complex128)


def score_of(sums: Floats, word: int) -> float:
    """How far one word stands out, in units of the noise."""
    scores = _WORDS @ sums[:WORD_GROUPS]
    return float(scores[word]) / math.sqrt(_others_power(scores, word))


def detect_word(sums: Floats, words: int) -> WordDetection:
    """The likeliest of the first `words`. The others tell the noise, whatever its cause."""
    scores = _WORDS @ sums[:WORD_GROUPS] / math.sqrt(WORD_GROUPS)
    word = int(scores[:words].argmax())
    noise = math.sqrt(_others_power(scores, word))
    return WordDetection(word, float(scores[word]) / noise, noise)


def _others_power(scores: Floats, word: int) -> float:
    before, after = scores[:word], scores[word + 1 :]
    return float(before @ before + after @ after) / (len(scores) - 1) + 1e-12


@kernel
def box_mean(plane: Floats, reach: int) -> Floats:
    """Over the square that reaches so far from each value, with the edge repeated."""
    height, width = plane.shape
    means = np.zeros((height, width), np.float32)
    padded = np.empty(width + 2 * reach, np.float32)
    share = np.float32(1 / (2 * reach + 1) ** 2)
    for y in range(height):
        padded[:] = 0
        column_sums, target = padded[reach:], means[y]
        for near in range(y - reach, y + reach + 1):
            row = plane[min(max(near, 0), height - 1)]
            for x in range(width):
                column_sums[x] += row[x]
        padded[:reach] = column_sums[0]
        padded[reach + width :] = column_sums[width - 1]
        for shift in range(2 * reach + 1):
            shifted = padded[shift:]
            for x in range(width):
                target[x] += shifted[x] * share
    return means


@kernel
def _group_sums(
    relief: Floats, variance: Floats, groups: NDArray[np.uint8], signs: Floats
) -> Floats:
    sums = np.zeros(GROUPS, np.float32)
    weighted = np.empty(relief.shape[1], np.float32)
    for y in range(relief.shape[0]):
        for x in range(len(weighted)):
            deviation = np.sqrt(variance[y, x] + np.float32(0.3))
            weighted[x] = relief[y, x] * signs[y, x] / (deviation * np.sqrt(deviation))
        for x in range(len(weighted)):
            sums[groups[y, x]] += weighted[x]
    return sums
