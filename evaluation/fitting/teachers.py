"""Full-reference measures, block by block, that the visibility network learns to estimate."""

import numpy as np
from scipy.ndimage import uniform_filter

from markwatch_common.arrays import Floats, Samples
from markwatch_receiver.full_reference.lsdbiq import similarity_map

FLOORS = np.array([0.02, 2e-5, 2e-5], np.float32)
"""Added before taking logarithms: damage below these is not to be seen."""

_NEURAL_NOISE = 2.0
_GRADIENT_STABILIZER = 170.0


def block_measures(reference: Samples, received: Samples) -> Floats:
    """(blocks, 3), in the order of `markwatch_receiver.estimators.opinion.visibility.MEASURES`."""
    rows, columns = reference.shape[0] // 8, reference.shape[1] // 8
    first, second = (plane[: rows * 8, : columns * 8] for plane in (reference, received))
    levels = [(first.astype(np.float32), second.astype(np.float32))]
    for _ in range(3):
        levels.append((_halved(levels[-1][0]), _halved(levels[-1][1])))
    maps = [
        _information_lost(levels),
        _by_block(_gradients_changed(*levels[1]), 4),
        _by_block(np.square(1 - similarity_map(first, second)), 8),
    ]
    return np.stack(maps, axis=-1).reshape(-1, 3)


def _halved(plane: Floats) -> Floats:
    return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4


def _by_block(values: Floats, side: int) -> Floats:
    return values if side == 1 else _by_block(_halved(values), side // 2)


def _information_lost(levels: list[tuple[Floats, Floats]]) -> Floats:
    """The share of the reference's information that no longer reaches a viewer, over four scales.

    The model is that of visual information fidelity: a local gain, added noise, and noise in the
    viewer. Coarse scales count as much as fine ones here, as they do at a viewing distance.
    """
    lost, total = [], 0.0
    for level, (first, second) in enumerate(levels):
        first, second = first - 128, second - 128
        mean_1, mean_2 = uniform_filter(first, 5), uniform_filter(second, 5)
        variance_1 = np.maximum(uniform_filter(first * first, 5) - mean_1 * mean_1, 0)
        variance_2 = np.maximum(uniform_filter(second * second, 5) - mean_2 * mean_2, 0)
        covariance = uniform_filter(first * second, 5) - mean_1 * mean_2
        gain = np.clip(covariance / (variance_1 + 0.01), 0, 1)
        noise = np.maximum(variance_2 - 2 * gain * covariance + gain * gain * variance_1, 0)
        sent = np.log1p(variance_1 / _NEURAL_NOISE)
        kept = np.log1p(gain * gain * variance_1 / (noise + _NEURAL_NOISE))
        lost.append(_by_block(sent - kept, 8 >> level))
        total += float(sent.mean())
    share: Floats = np.sum(lost, axis=0) / (total + 0.5)
    return share


def _gradients_changed(first: Floats, second: Floats) -> Floats:
    """The squared dissimilarity of gradient magnitudes."""

    def magnitude(plane: Floats) -> Floats:
        padded = np.pad(plane, 1, mode="edge")
        across, down = padded[:, 2:] - padded[:, :-2], padded[2:] - padded[:-2]
        across = across[:-2] + across[1:-1] + across[2:]
        down = down[:, :-2] + down[:, 1:-1] + down[:, 2:]
        size: Floats = np.sqrt(across * across + down * down) / 3
        return size

    a, b = magnitude(first), magnitude(second)
    return np.square(np.square(a - b) / (a * a + b * b + _GRADIENT_STABILIZER))
