"""Plain NumPy twins of the compiled kernels, which the tests hold the kernels against."""

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks import ladder
from markwatch_common.marks.bands import SENSITIVITY as BAND_SENSITIVITY
from markwatch_common.marks.key import mark_bits
from markwatch_common.marks.sketch import luma_pattern
from markwatch_common.maths.dct import block_dct, block_grid, block_view, inverse_block_dct
from markwatch_common.maths.watson import SENSITIVITY
from markwatch_common.media.picture import Picture, to_rgb
from markwatch_common.terms import DEFAULT_STRENGTH
from markwatch_receiver.estimators.features.dct_histogram import (
    CELL_EDGES,
    CELL_SIZES,
    CELLS,
    DctHistogram,
)
from markwatch_receiver.estimators.features.quantizer_steps import (
    _BEYOND_CHANCE,
    _CELLS,
    _FIRST_IN_WINDOW,
    _LEAST_SHARPNESS,
    _STEPS,
    _TEETH,
    _TILT,
    QuantizerSteps,
)
from markwatch_receiver.estimators.features.sample import Sample
from markwatch_receiver.estimators.opinion.sazzad import Features
from markwatch_receiver.estimators.opinion.studio_range import _FROM_RGB, _OFFSETS


def sums_plainly(luma: Samples, key: str) -> NDArray[np.int32]:
    """The NumPy twin of the kernel behind `sketch_of`."""
    pattern = luma_pattern(key, 2, *luma.shape)
    line, place = np.divmod(np.arange(luma.size), pattern.count)
    signed = luma.ravel() * pattern.signs.astype(float)
    sums = np.bincount((place + pattern.turns[line]) % pattern.count, signed, pattern.count)
    return sums.astype(np.int32)


def mark_luma_plainly(luma: Samples, key: str, strength: float = DEFAULT_STRENGTH) -> Samples:
    """The NumPy twin of `mark_luma`."""
    rows, columns = block_grid(luma)
    coefficients = embed_bits(block_dct(luma), mark_bits(key, rows, columns), strength)
    marked = luma.copy()
    samples = inverse_block_dct(coefficients, rows, columns)
    marked[: rows * 8, : columns * 8] = np.clip(np.rint(samples), 0, 255)
    return marked


def histogram_plainly(luma: Samples, key: str) -> DctHistogram:
    """The NumPy twin of `histogram`."""
    grid = block_grid(luma)
    coefficients = block_dct(luma)
    ac = coefficients[:, 1:]
    cells = np.searchsorted(CELL_EDGES[1:-1], np.abs(ac), side="right")
    flipped = mark_bits(key, *grid)[:, 1:] ^ (ac < 0)
    sides = np.zeros((64, 2 * CELLS), np.int32)
    np.add.at(sides, (np.arange(1, 64), cells + flipped * np.intp(CELLS)), 1)
    zeros, ones = sides[:, :CELLS], sides[:, CELLS:]
    dc, energy = coefficients[:, 0].reshape(grid), (ac**2).sum(axis=1).reshape(grid)
    return DctHistogram(zeros + ones, zeros - ones, dc, energy, np.full(64, CELLS))


def find_comb_plainly(counts: Floats) -> QuantizerSteps:
    """The NumPy twin of `detect_steps`."""
    counts = counts[:, :_CELLS]
    match = counts @ _TEETH
    counted = np.cumsum(counts[:, ::-1], axis=1)[:, ::-1][:, _FIRST_IN_WINDOW]
    convincing = match > _BEYOND_CHANCE * np.sqrt(counted) + _LEAST_SHARPNESS * counted
    best = np.argmax(match * convincing * _TILT, axis=1)
    chosen = np.arange(64), best
    found = convincing[chosen]
    return QuantizerSteps(
        steps=np.where(found, _STEPS[best], 0.0),
        sharpness=np.where(found, match[chosen] / np.maximum(counted[chosen], 1), 0.0),
    )


def describe_plainly(
    luma: Samples, histogram: DctHistogram, indices: Integers, weights: Floats
) -> Sample:
    """The NumPy twin of `describe`."""
    rows, columns = histogram.dc.shape
    row, column = np.divmod(indices, columns)
    samples = block_view(luma)[row, column].reshape(-1, 64).astype(np.float32)
    ys = np.minimum(row[:, None] * 8 + np.arange(9), rows * 8 - 1)
    xs = np.minimum(column[:, None] * 8 + np.arange(9), columns * 8 - 1)
    patches = luma[ys[:, :, None], xs[:, None, :]].astype(float)
    steps = np.abs(np.diff(patches[:, :8], axis=2)).sum(axis=1)
    steps += np.abs(np.diff(patches[:, :, :8], axis=1)).sum(axis=2)
    around = (
        np.clip(row[:, None] + [-1, 1, 0, 0], 0, rows - 1),
        np.clip(column[:, None] + [0, 0, -1, 1], 0, columns - 1),
    )
    measures = np.column_stack(
        [
            steps / 16,
            histogram.energy[row, column] / 64,
            histogram.energy[around].mean(axis=1) / 64,
            histogram.energy[around].min(axis=1) / 64,
            np.abs(histogram.dc[around] - histogram.dc[row, column, None]).mean(axis=1) / 8,
            np.isin(samples, (0, 255)).mean(axis=1),
        ]
    )
    coefficients = block_dct(luma)[indices]
    dc = coefficients[:, 0]
    features = np.column_stack(
        [
            np.log(np.abs(coefficients[:, 1:]) + 0.4) / 2,
            np.log(measures + 0.1) / 2,
            dc / 1024 - 1,
            np.log((dc + 64) / (histogram.dc.mean() + 64)),
        ]
    )
    return Sample(indices, weights, samples, coefficients, features, measures[:, 12])


def choose_plainly(histogram: DctHistogram, size: int) -> Integers:
    """The NumPy twin of `choose`."""
    appeal = (histogram.energy.ravel() + 100.0) ** 0.25
    order = np.argsort((np.log(appeal) * 50).astype(np.uint8), kind="stable")
    running = np.cumsum(appeal[order], dtype=float)
    return np.sort(order[np.searchsorted(running, (np.arange(size) + 0.5) * running[-1] / size)])


def fields_plainly(luma: Samples) -> list[Floats]:
    """The NumPy twin of the kernel behind `bands_of`: each scale's edges and slopes."""
    taps = np.array([0.48296291, 0.83651630, 0.22414387, -0.12940952])

    def split(plane):
        """Down the plane, and transposed."""
        rows = np.arange(-1, len(plane) - 1, 2)[:, None] + np.arange(4)
        windows = plane[rows.clip(0, len(plane) - 1)].transpose(2, 0, 1)
        return windows @ taps, windows @ (taps[::-1] * [1, -1, 1, -1])

    plane, fields = luma.astype(float), []
    for scale, (straight, diagonal) in enumerate(BAND_SENSITIVITY):
        (plane, across), (down, both) = map(split, split(plane))
        top, left = (side // 10 for side in plane.shape)
        edges = np.array([across * straight, down * straight, both * diagonal])
        edges = edges[:, top : len(plane) - top, left : plane.shape[1] - left]
        slopes = np.array([plane[1:, 1:] - plane[:-1, :-1], plane[1:, :-1] - plane[:-1, 1:]])
        fields += [edges * np.sqrt(np.abs(edges)), slopes / 2 ** (scale + 1)]
    return fields


def quantized_z_plainly(
    counts: Floats, excess: Floats, steps: Floats, levels: Floats, least_size: float
) -> tuple[float, float]:
    """The NumPy twin of `quantized_z`."""
    biass = np.zeros(counts.shape)
    for k in np.flatnonzero(steps[1:] >= 2) + 1:
        values = levels[1:-1] * SENSITIVITY[k]
        centres = np.floor(CELL_SIZES[:, None] / steps[k] + 0.5) * steps[k]
        inside = np.clip(steps[k] / 2 + 0.5 - np.abs(values - centres), 0, 1) * (centres > 0)
        mass = inside * (levels[2:] - levels[:-2]) / values**2
        signed = mass @ (-1.0) ** np.arange(1, len(levels) - 1)
        biass[k] = signed / np.maximum(mass.sum(axis=1), 1e-300)
        biass[k, least_size * SENSITIVITY[k] > CELL_SIZES] = 0
    deviation = float(np.sqrt(np.sum(biass**2 * counts)))
    return float(np.sum(biass * excess)) / max(deviation, 1e-150), deviation


def borders_plainly(luma: Samples) -> Floats:
    """The NumPy twin of the kernel behind `steps` and `extremes`."""
    blocks = block_view(luma).astype(float)
    measures = np.zeros((4, *block_grid(luma)))
    measures[0, :, :-1] = np.abs((blocks[:, :-1, :, 7] - blocks[:, 1:, :, 0]).mean(axis=2))
    measures[1, :-1] = np.abs((blocks[:-1, :, 7] - blocks[1:, :, 0]).mean(axis=2))
    measures[2:] = blocks[:, :, 4].min(axis=2), blocks[:, :, 4].max(axis=2)
    return measures


def edge_shapes_plainly(samples: Floats, best: Integers) -> tuple[Floats, Floats]:
    """The NumPy twin of the kernel behind `ripples` and `jags`."""
    blocks = samples.reshape(-1, 8, 8).astype(float)
    profiles = np.where(best[:, None] == 0, blocks.mean(axis=1), blocks.mean(axis=2))
    ripples = np.abs(np.diff(profiles)).sum(axis=1) - np.abs(profiles[:, 7] - profiles[:, 0])
    slopes = np.stack(
        [blocks[:, 1:, 1:] - blocks[:, :-1, :-1], blocks[:, 1:, :-1] - blocks[:, :-1, 1:]], axis=1
    ).reshape(-1, 2, 49)
    least = np.linalg.eigvalsh(slopes @ slopes.swapaxes(1, 2) / 49)[:, 0]
    return ripples / 2 * (best < 2), np.sqrt(np.maximum(least, 0)) * (best == 2)


def features_plainly(plane: Samples) -> Features:
    """The NumPy twin of `features`, for a whole plane."""
    both = []
    for samples in (plane.astype(int), plane.T.astype(int)):
        d = np.diff(samples)
        edges = np.s_[7::8]
        inside = np.delete(np.abs(d), edges, axis=1)
        both.append([np.abs(d[:, edges]).mean(), inside.mean(), np.mean(d[:, :-1] * d[:, 1:] < 0)])
    return Features(*np.mean(both, axis=0))


def studio_rows_plainly(picture: Picture, rows: Integers) -> Samples:
    """The NumPy twin of `studio_rows`."""
    studio = np.rint(to_rgb(picture)[rows] @ _FROM_RGB.T + _OFFSETS)
    return np.moveaxis(studio, 2, 0).astype(np.uint8)


def embed_bits(coefficients: Floats, bits: Integers, strength: float) -> Floats:
    """Move every AC coefficient of (blocks, 64) to the level that carries its bit."""
    marked = ladder.nearest_with_bit(coefficients / SENSITIVITY, bits, strength) * SENSITIVITY
    marked[:, 0] = coefficients[:, 0]
    return marked
