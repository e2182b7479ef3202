"""A picture's bands, zone by zone, so that VMAF can leave out what is cropped or covered.

Zones are coarser than tiles, since each needs its own facts. Their borders lie a little inside the
usual overscan, 4:3 middle, logo and ticker.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Integers, Samples
from markwatch_common.marks.bands import FACTS, SENSITIVITY, busy_shares, stressed
from markwatch_common.marks.keyed_sums import keyed_signs
from markwatch_common.maths.wavelet import PADDING, split_across, split_down
from markwatch_common.runtime.compiled import inlined, kernel, read_only

ROW_PERCENTS = (0, 10, 20, 45, 70, 80, 90, 100)
COLUMN_PERCENTS = (0, 10, 20, 50, 80, 90, 100)
ZONE_GRID = np.array(
    [
        [11, 11, 11, 11, 11, 11],
        [11, 0, 4, 4, 1, 11],
        [11, 0, 5, 6, 1, 11],
        [12, 2, 7, 8, 3, 12],
        [12, 2, 9, 9, 3, 12],
        [12, 2, 10, 10, 3, 12],
        [12, 12, 12, 12, 12, 12],
    ]
)
ZONES, INNER_ZONES = 13, 11
"""The last two are the rim, where VMAF counts no edges."""
FIELDS = 2 * FACTS[0]
SUMS = 56
"""Of a field in a zone. A digest folds them into fewer codes."""

_LINES = 4  # rows take turns at so many lines of sums, which spreads an upright edge over them


class ZonedBands(NamedTuple):
    facts: Floats
    """As (scales, facts, zones): what each zone adds to the picture's fact."""
    sums: Floats
    """As (fields, zones, SUMS). A field's squares add up to about its mean square."""


def zoned_bands(luma: Samples, key: str) -> tuple[ZonedBands, Floats]:
    """And the first half-size plane, which is twice as bright."""
    signs = _signs(key, *luma.shape)
    facts = np.zeros((*FACTS, ZONES), np.float32)
    sums = np.zeros((FACTS[0], 2, ZONES, SUMS), np.float32)
    planes: list[Samples | Floats] = [read_only(luma)]
    for scale, (straight, diagonal) in enumerate(SENSITIVITY):
        weights = straight, diagonal, 0.5 ** (scale + 1)
        rows, columns = grid_of(luma.shape, scale)
        planes.append(_scale(planes[-1], weights, signs, rows, columns, facts[scale], sums[scale]))
    return ZonedBands(facts, sums.reshape(FIELDS, ZONES, SUMS)), np.asarray(planes[1], np.float32)


@lru_cache(maxsize=256)
def grid_of(shape: tuple[int, int], scale: int) -> tuple[Integers, Integers]:
    """The borders of `ZONE_GRID` in a scale's plane. Each is rounded towards the nearer side."""

    def borders(length: int, percents: tuple[int, ...]) -> Integers:
        n = -(-length // 2 ** (scale + 1))
        return np.array([p * n // 100 if p <= 50 else n - (100 - p) * n // 100 for p in percents])

    return borders(shape[0], ROW_PERCENTS), borders(shape[1], COLUMN_PERCENTS)


@lru_cache(maxsize=64)
def _signs(key: str, height: int, width: int) -> NDArray[np.int8]:
    shape = (height + 1) // 2, 3, (width + 1) // 2
    purpose = b"markwatch digest signs of bands 3"
    return keyed_signs(key, purpose, (height, width), int(np.prod(shape))).reshape(shape)


@kernel
def _scale(
    plane: Samples | Floats,
    weights: tuple[float, float, float],
    signs: NDArray[np.int8],
    row_borders: Integers,
    column_borders: Integers,
    facts: Floats,
    sums: Floats,
) -> Floats:
    """The half-size plane. Rows are added up column by column, and then dealt to the zones."""
    rows, columns = row_borders[-1], column_borders[-1]
    left, right = column_borders[1], column_borders[-2]
    half, details = np.empty((rows, columns), np.float32), np.empty((3, columns), np.float32)
    low = np.empty(plane.shape[1] + PADDING, np.float32)
    high = np.empty(plane.shape[1] + PADDING, np.float32)
    totals = np.empty((FACTS[1], columns), np.float32)
    lines = np.empty((2, _LINES, columns), np.float32)
    for band in range(len(row_borders) - 1):
        totals[:], lines[:] = 0, 0
        for row in range(row_borders[band], row_borders[band + 1]):
            split_down(plane, row, low, high)
            smooth, across = half[row], details[0]
            for x in range(columns):
                smooth[x], across[x] = split_across(low, x)
            if 0 < band < len(row_borders) - 2:
                inner, down, both = high[2 * left :], details[1, left:], details[2, left:]
                for x in range(right - left):
                    down[x], both[x] = split_across(inner, x)
                for n in range(3):
                    weight, line = np.float32(weights[n // 2]), lines[0, row % _LINES, left:]
                    part, sign = details[n, left:right], signs[row, n, left:]
                    _add_edges(part, weight, sign, totals[n, left:], line)
            if row:
                scale, line = np.float32(weights[2]), lines[1, row % _LINES]
                _add_slopes(half[row - 1], smooth, scale, signs[row], totals, line, details[0])
        _deal(totals, lines, ZONE_GRID[band], column_borders, facts, sums)
    edges = (row_borders[-2] - row_borders[1]) * (right - left)
    slopes = max((rows - 1) * (columns - 1), 1)
    facts[:3] /= edges
    facts[3:] /= slopes
    sums[0] /= np.sqrt(edges)
    sums[1] /= np.sqrt(slopes)
    return half


@inlined
def _add_edges(
    details: Floats, weight: np.float32, signs: NDArray[np.int8], squares: Floats, line: Floats
) -> None:
    for x in range(len(details)):
        edge = stressed(details[x] * weight)
        squares[x] += edge * edge
        line[x] += edge * np.float32(signs[x])


@inlined
def _add_slopes(
    upper: Floats,
    lower: Floats,
    scale: np.float32,
    signs: NDArray[np.int8],
    totals: Floats,
    line: Floats,
    energies: Floats,
) -> None:
    one, other = signs[0], signs[1]
    for x in range(len(upper) - 1):
        first, second = (lower[x + 1] - upper[x]) * scale, (lower[x] - upper[x + 1]) * scale
        energies[x] = first * first + second * second
        line[x] += first * np.float32(one[x]) + second * np.float32(other[x])
    squares, faint, plain, strong = totals[3], totals[4], totals[5], totals[6]
    for x in range(len(upper) - 1):
        a, b, c = busy_shares(energies[x])
        squares[x] += energies[x]
        faint[x] += a
        plain[x] += b
        strong[x] += c


@inlined
def _deal(
    totals: Floats, lines: Floats, zones: Integers, borders: Integers, facts: Floats, sums: Floats
) -> None:
    """Column x of line n goes to sum x + n of its zone, modulo their number."""
    for part in range(len(zones)):
        zone, start, end = zones[part], borders[part], borders[part + 1]
        for fact in range(len(totals)):
            facts[fact, zone] += totals[fact, start:end].sum()
        for field in range(2):
            for n in range(_LINES):
                x = start
                while x < end:
                    place = (x + n) % SUMS
                    run = min(SUMS - place, end - x)
                    target, source = sums[field, zone, place:], lines[field, n, x:]
                    for i in range(run):
                        target[i] += source[i]
                    x += run
