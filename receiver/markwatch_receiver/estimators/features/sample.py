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
from markwatch_common.runtime.compiled import kernel, read_only
from markwatch_receiver.estimators.features.census import Census

MIN_BLOCKS = 512
BLOCK_SHARE = 1 / 32

SURROUNDINGS = 15
"""How many numbers describe a block beside its coefficients."""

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
    surroundings: Floats
    """(blocks, SURROUNDINGS)."""
    saturated: Floats
    """The share of each block's samples that are 0 or 255."""


def choose(census: Census, size: int | None = None) -> tuple[Integers, Floats]:
    """Indices and weights for `size` blocks; by default, as many as the picture's size needs."""
    energy = census.energy.ravel()
    if size is None:
        size = max(MIN_BLOCKS, int(energy.size * BLOCK_SHARE))
    appeal = np.sqrt(np.sqrt(energy + np.float32(100)))
    order = np.argsort((np.log(appeal) * 50).astype(np.uint8), kind="stable")
    running = np.cumsum(appeal[order], dtype=np.float64)
    indices = np.sort(order[np.searchsorted(running, (np.arange(size) + 0.5) * running[-1] / size)])
    weights = 1 / appeal[indices]
    return indices, weights / weights.sum()


def describe(luma: Samples, census: Census, indices: Integers, weights: Floats) -> Sample:
    samples = np.empty((len(indices), 64), np.float32)
    measures = np.zeros((len(indices), 13), np.float32)
    _gather(read_only(luma), census.dc, census.energy, indices, samples, measures)
    return _sample(census, indices, weights, samples, measures)


def _sample(
    census: Census, indices: Integers, weights: Floats, samples: Floats, measures: Floats
) -> Sample:
    coefficients = samples @ _TO_COEFFICIENTS
    surroundings = np.empty((len(indices), SURROUNDINGS), np.float32)
    surroundings[:, :13] = np.log(measures + np.float32(0.1)) / 2
    surroundings[:, 13] = coefficients[:, 0] / 1024 - 1
    surroundings[:, 14] = np.log((coefficients[:, 0] + 64) / (census.dc.mean() + 64))
    return Sample(indices, weights, samples, coefficients, surroundings, measures[:, 12])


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
