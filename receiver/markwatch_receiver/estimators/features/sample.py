"""Chooses the blocks that stand for a picture, and describes each of them.

Busy blocks hold most of the error, so they are chosen more often and weigh less. Blocks are taken
at even intervals from a list sorted by activity, which leaves little to chance, and the same
picture always gives the same sample. A small picture is sampled too, with repeats, since the
networks were fitted to samples that lean toward the busy blocks.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.maths.dct import BLOCK_BASIS
from markwatch_common.maths.elementary import log
from markwatch_common.runtime.compiled import kernel, read_only
from markwatch_receiver.estimators.features.dct_histogram import DctHistogram

MIN_BLOCKS = 512
BLOCK_SHARE = 1 / 32

SURROUNDINGS = 15
"""How many numbers describe a block beside its coefficients."""

_MEASURES = SURROUNDINGS - 2
_UNIT = 1 << 16  # of appeal, whose sums must be exact
_TO_COEFFICIENTS = np.ascontiguousarray(BLOCK_BASIS.T)


@dataclass(frozen=True)
class Sample:
    indices: Integers
    """Into the picture's blocks, listed row by row."""
    weights: Floats
    """The share of the picture that each block stands for."""
    samples: Floats
    coefficients: Floats
    """Each is (blocks, 64)."""
    features: Floats
    """Each block as the networks see it: the size of each AC coefficient, and its surroundings."""
    saturated: Floats
    """The share of each block's samples that are 0 or 255."""

    @property
    def surroundings(self) -> Floats:
        return self.features[:, -SURROUNDINGS:]


def choose(histogram: DctHistogram, size: int | None = None) -> tuple[Integers, Floats]:
    """Indices and weights for `size` blocks; by default, as many as the picture's size needs."""
    energy = histogram.energy.ravel()
    if size is None:
        size = max(MIN_BLOCKS, int(energy.size * BLOCK_SHARE))
    return _choose(energy, size)


def describe(luma: Samples, histogram: DctHistogram, indices: Integers, weights: Floats) -> Sample:
    samples = np.empty((len(indices), 64), np.float32)
    measures = np.zeros((len(indices), _MEASURES), np.float32)
    _gather(read_only(luma), histogram.dc, histogram.energy, indices, samples, measures)
    coefficients = samples @ _TO_COEFFICIENTS
    features = _features(coefficients, measures, histogram.dc)
    return Sample(indices, weights, samples, coefficients, features, measures[:, 12])


@kernel
def _choose(energy: Floats, size: int) -> tuple[Integers, Floats]:
    """The list is never sorted. It is enough to know where each class of activity begins in it."""
    appeals, classes = np.empty(len(energy), np.int32), np.empty(len(energy), np.uint8)
    for i in range(len(energy)):
        appeal = np.sqrt(np.sqrt(energy[i] + np.float32(100)))
        appeals[i] = np.int32(appeal * np.float32(_UNIT))
        classes[i] = np.int32(log(appeal) * np.float32(50))
    ahead = np.zeros(256, np.int64)
    for i in range(len(energy)):
        ahead[classes[i]] += appeals[i]
    total = 0
    for kind in range(256):
        total, ahead[kind] = total + ahead[kind], total
    # In units in which the interval is whole: how far each class has to go to its next pick.
    scale, interval = 2 * size, 2 * total
    for kind in range(256):
        ahead[kind] = interval - (ahead[kind] * scale + total) % interval
    indices, weights = np.empty(size, np.int64), np.empty(size, np.float32)
    taken, weight = 0, 0.0
    for i in range(len(energy)):
        left = ahead[classes[i]] - appeals[i] * scale
        while left <= 0:
            indices[taken], weights[taken] = i, _UNIT / appeals[i]
            taken, weight, left = taken + 1, weight + weights[taken], left + interval
        ahead[classes[i]] = left
    for n in range(size):
        weights[n] /= weight
    return indices, weights


@kernel
def _features(coefficients: Floats, measures: Floats, dc: Floats) -> Floats:
    features = np.empty((len(measures), 63 + SURROUNDINGS), np.float32)
    brightness = 0.0
    for row in range(len(dc)):
        for column in range(dc.shape[1]):
            brightness += dc[row, column] / dc.size
    for n in range(len(features)):
        for k in range(63):
            features[n, k] = abs(coefficients[n, k + 1]) + np.float32(0.4)
        for k in range(_MEASURES):
            features[n, 63 + k] = measures[n, k] + np.float32(0.1)
        features[n, -2] = 1
        features[n, -1] = ((coefficients[n, 0] + 64) / (brightness + 64)) ** 2
    flat = features.reshape(-1)
    for i in range(len(flat)):
        flat[i] = log(flat[i]) * np.float32(0.5)
    for n in range(len(features)):
        features[n, -2] = coefficients[n, 0] / 1024 - 1
    return features


@kernel
def _gather(
    luma: Samples,
    dc: NDArray[np.float32],
    energy: NDArray[np.float32],
    indices: Integers,
    samples: NDArray[np.float32],
    measures: NDArray[np.float32],
) -> None:
    """Each block's samples; its steps at each of the eight offsets; its neighbours' activity."""
    rows, columns = dc.shape
    for n in range(len(indices)):
        row, column = indices[n] // columns, indices[n] % columns
        top, left = row * 8, column * 8
        below, right = min(top + 8, rows * 8 - 1), min(left + 8, columns * 8 - 1)
        block, measure = samples[n], measures[n]
        saturated = 0
        for y in range(8):
            for x in range(8):
                value = luma[np.uint32(top + y), np.uint32(left + x)]
                block[y * 8 + x] = value
                saturated += (value == 0) | (value == 255)
        for offset in range(7):
            total = np.float32(0)
            for i in range(8):
                total += abs(block[i * 8 + offset + 1] - block[i * 8 + offset])
                total += abs(block[offset * 8 + 8 + i] - block[offset * 8 + i])
            measure[offset] = total / 16
        for i in range(8):
            measure[7] += abs(np.float32(luma[top + i, right]) - block[i * 8 + 7]) / 16
            measure[7] += abs(np.float32(luma[below, left + i]) - block[56 + i]) / 16
        measure[8] = energy[row, column] / 64
        measure[10] = 1e30
        for down, across in ((-1, 0), (1, 0), (0, -1), (0, 1)):
            y, x = min(max(row + down, 0), rows - 1), min(max(column + across, 0), columns - 1)
            measure[9] += energy[y, x] / 256
            measure[10] = min(measure[10], energy[y, x] / 64)
            measure[11] += abs(dc[y, x] - dc[row, column]) / 32
        measure[12] = saturated / 64
