"""Where the five artifacts of Lim and others are in a picture, and how strong each is there.

"A No-Reference Adaptive Metric for Digital Image Quality Assessment", section 2. Nothing in
`observe` depends on a fitted parameter. docs/background/scores.md lists what the paper leaves open.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Mask, Samples
from markwatch_common.runtime.compiled import kernel, read_only
from markwatch_receiver.estimators.features.census import Census
from markwatch_receiver.estimators.features.sample import Sample

_VERTICAL = np.zeros((8, 8))
_VERTICAL[:2, 1:] = 1
_DIAGONAL = np.zeros((8, 8))
_DIAGONAL[[1, 2, 2, 3, 3, 4, 4, 5], [2, 2, 3, 3, 4, 4, 5, 6]] = 1
_EDGE_MASKS = np.array(
    [mask.ravel() for mask in (_VERTICAL, _VERTICAL.T, np.maximum(_DIAGONAL, _DIAGONAL.T))], "f4"
)  # figure 3
_LOWEST = [1, 2, 8, 9, 16]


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


def observe(luma: Samples, census: Census, sample: Sample) -> Observation:
    measures = np.zeros((4, *census.dc.shape), np.float32)
    _borders(read_only(luma), measures)
    sums = _EDGE_MASKS @ np.abs(sample.coefficients).T
    # A diagonal edge fills the other two masks alike, and by more than it fills its own.
    sums[2] += np.minimum(sums[0], sums[1])
    # Texture fills the masks too, but an edge has much of its energy at the lowest frequencies.
    lowest = np.square(sample.coefficients[:, _LOWEST]).sum(axis=1)
    plain = 3 * lowest > census.energy.ravel()[sample.indices]
    best, largest = sums.argmax(axis=0), sums.max(axis=0)
    ripples, jags = np.zeros((2, len(best)), np.float32)
    _edge_shapes(sample.samples, best, ripples, jags)
    return Observation(
        steps=measures[:2],
        deviations=np.sqrt(census.energy / 64),
        extremes=measures[2:],
        indices=sample.indices,
        weights=sample.weights,
        edge_margins=(2 * largest + sums.min(axis=0) - sums.sum(axis=0)) * plain,
        directions=best,
        ripples=ripples,
        jags=jags,
    )


def visible_steps(seen: Observation, gamma: float) -> Floats:
    """The steps that the blocks' own activity does not mask, and zero for the others."""
    return seen.steps * (seen.steps >= gamma * seen.deviations)


def areas(seen: Observation, visible: Floats, edge_threshold: float) -> Areas:
    blocky = np.pad((visible[0] + visible[1]) > 0.5, 1)
    row, column = np.divmod(seen.indices, visible.shape[2])
    around = sum(blocky[row + y, column + x].view(np.uint8) for y in range(3) for x in range(3))
    here = blocky[row + 1, column + 1]
    mosaic = here & (around > 4)  # more than 16×16 samples
    edge = seen.edge_margins > edge_threshold
    diagonal = seen.directions == 2
    return Areas(here, edge & ~diagonal & ~mosaic, edge & diagonal, mosaic)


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
