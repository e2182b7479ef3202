"""Where the five artifacts of Lim and others are in a picture, and how strong each is there.

"A No-Reference Adaptive Metric for Digital Image Quality Assessment", section 2. Nothing in
`observe` depends on a fitted parameter. docs/background/scores.md lists what the paper leaves open.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Mask, Samples
from markwatch_common.runtime.compiled import inlined, kernel, read_only
from markwatch_receiver.estimators.features.dct_histogram import DctHistogram
from markwatch_receiver.estimators.features.sample import Sample

_VERTICAL = np.zeros((8, 8))
_VERTICAL[:2, 1:] = 1
_DIAGONAL = np.zeros((8, 8))
_DIAGONAL[[1, 2, 2, 3, 3, 4, 4, 5], [2, 2, 3, 3, 4, 4, 5, 6]] = 1
_EDGE_MASKS = np.array(
    [mask.ravel() for mask in (_VERTICAL, _VERTICAL.T, np.maximum(_DIAGONAL, _DIAGONAL.T))], "f4"
)  # figure 3
_LOWEST = np.isin(np.arange(64), [1, 2, 8, 9, 16]).astype(np.float32)


@dataclass(frozen=True)
class Observation:
    steps: Floats
    """(2, rows, columns): the step to the next block across, and down (equations 3 and 4)."""
    deviations: Floats
    """(rows, columns): each block's σ (equation 2)."""
    extremes: Floats
    """(2, rows, columns): the least and the greatest sample in one row of each block."""
    indices: Integers
    """The blocks that the rest describes."""
    weights: Floats
    edge_margins: Floats
    """By how much the best edge mask beats the next."""
    directions: Integers
    """The best mask: 0 is vertical, 1 horizontal and 2 diagonal."""
    ripples: Floats
    """How far the profile across a vertical or horizontal edge swings back, in grey levels."""
    jags: Floats
    """The gradient along the block's main direction, which a straight edge does not have."""


@dataclass(frozen=True)
class Areas:
    """Which of the observed blocks have each artifact."""

    blockiness: Mask
    ringing: Mask
    staircase: Mask
    mosaic: Mask


def observe(luma: Samples, histogram: DctHistogram, sample: Sample) -> Observation:
    measures = np.zeros((4, *histogram.dc.shape), np.float32)
    _borders(read_only(luma), measures)
    best, margins = _edges(sample.coefficients, histogram.energy.ravel(), sample.indices)
    ripples, jags = np.zeros((2, len(best)), np.float32)
    _edge_shapes(sample.samples, best, ripples, jags)
    return Observation(
        steps=measures[:2],
        deviations=np.sqrt(histogram.energy / 64),
        extremes=measures[2:],
        indices=sample.indices,
        weights=sample.weights,
        edge_margins=margins,
        directions=best,
        ripples=ripples,
        jags=jags,
    )


def areas(seen: Observation, gamma: float, edge_threshold: float) -> tuple[Areas, Floats]:
    """With each observed block's larger visible step."""
    steps, mosaic, here = _blockiness(seen.steps, seen.deviations, seen.indices, gamma)
    edge = seen.edge_margins > edge_threshold
    diagonal = seen.directions == 2
    return Areas(here, edge & ~diagonal & ~mosaic, edge & diagonal, mosaic), steps


@inlined
def _visible(step: np.float32, deviation: np.float32, gamma: float) -> np.float32:
    """The step, unless the block's own activity masks it."""
    return step if step >= np.float32(gamma) * deviation else np.float32(0)


@kernel
def _blockiness(
    steps: Floats, deviations: Floats, indices: Integers, gamma: float
) -> tuple[Floats, Mask, Mask]:
    rows, columns = deviations.shape
    blocky = np.zeros((rows + 2, columns + 2), np.uint8)
    for y in range(rows):
        for x in range(columns):
            across = _visible(steps[0, y, x], deviations[y, x], gamma)
            blocky[y + 1, x + 1] = across + _visible(steps[1, y, x], deviations[y, x], gamma) > 0.5
    larger = np.empty(len(indices), np.float32)
    mosaic, here = np.empty(len(indices), np.bool_), np.empty(len(indices), np.bool_)
    for n in range(len(indices)):
        y, x = divmod(indices[n], columns)
        larger[n] = _visible(max(steps[0, y, x], steps[1, y, x]), deviations[y, x], gamma)
        around = 0
        for near in range(y, y + 3):
            around += int(blocky[near, x] + blocky[near, x + 1] + blocky[near, x + 2])
        here[n] = blocky[y + 1, x + 1]
        mosaic[n] = here[n] and around > 4  # more than 16×16 samples
    return larger, mosaic, here


@kernel
def _edges(coefficients: Floats, energy: Floats, indices: Integers) -> tuple[Integers, Floats]:
    best, margins = np.empty(len(indices), np.int64), np.empty(len(indices), np.float32)
    for n in range(len(indices)):
        vertical = horizontal = diagonal = lowest = np.float32(0)
        for k in range(64):
            size = abs(coefficients[n, k])
            vertical += size * _EDGE_MASKS[0, k]
            horizontal += size * _EDGE_MASKS[1, k]
            diagonal += size * _EDGE_MASKS[2, k]
            lowest += size * size * _LOWEST[k]
        straight, weaker = max(vertical, horizontal), min(vertical, horizontal)
        # A diagonal edge fills the other two masks alike, and by more than it fills its own.
        diagonal += weaker
        best[n] = 2 if diagonal > straight else int(horizontal > vertical)
        # Texture fills the masks too, but an edge has much of its energy at the lowest frequencies.
        margins[n] = abs(straight - diagonal) * (3 * lowest > energy[indices[n]])
    return best, margins


@kernel
def _borders(luma: Samples, measures: NDArray[np.float32]) -> None:
    _, rows, columns = measures.shape
    byte = np.uint64(255)
    for row in range(rows):
        across, down = measures[0, row], measures[1, row]
        for y in range(8):
            words = luma[row * 8 + y, : columns * 8].view(np.uint64)
            for i in range(columns - 1):
                across[i] += np.int32(words[i] >> np.uint64(56)) - np.int32(words[i + 1] & byte)
        last = luma[row * 8 + 7, : columns * 8].view(np.uint64)
        below = luma[min(row * 8 + 8, rows * 8 - 1), : columns * 8].view(np.uint64)
        middle = luma[row * 8 + 4, : columns * 8].view(np.uint64)
        lows, highs = measures[2, row], measures[3, row]
        for i in range(columns):
            total, low, high = np.int32(0), np.int32(255), np.int32(0)
            for x in range(8):
                shift = np.uint64(8 * x)
                step = np.int32((last[i] >> shift) & byte) - np.int32((below[i] >> shift) & byte)
                total = np.int32(total + step)
                value = np.int32((middle[i] >> shift) & byte)
                low, high = min(low, value), max(high, value)
            down[i], lows[i], highs[i] = abs(np.float32(total)) * np.float32(0.125), low, high
        for i in range(columns):
            across[i] = abs(across[i]) * np.float32(0.125)


@kernel
def _edge_shapes(
    samples: Floats, best: Integers, ripples: NDArray[np.float32], jags: NDArray[np.float32]
) -> None:
    for n in range(len(best)):
        block = samples[n]
        if best[n] < 2:
            across, along = (1, 8) if best[n] == 0 else (8, 1)
            travelled = net = 0.0
            for i in range(7):
                step = 0.0
                for j in range(8):
                    step += block[(i + 1) * across + j * along] - block[i * across + j * along]
                travelled += abs(step)
                net += step
            ripples[n] = (travelled - abs(net)) / 16
            continue
        uu = uv = vv = 0.0
        for y in range(7):
            for x in range(7):
                i = y * 8 + x
                u, v = block[i + 9] - block[i], block[i + 8] - block[i + 1]
                uu, uv, vv = uu + u * u, uv + u * v, vv + v * v
        jags[n] = np.sqrt(max(uu + vv - np.hypot(uu - vv, 2 * uv), 0) / 98)
