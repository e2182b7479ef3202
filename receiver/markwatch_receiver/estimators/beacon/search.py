"""Finds where the beacon's grid lies in a picture that was shifted, cropped or given bars.

Each frame is reduced to its relief, at twice the grid's resolution, and those of a few seconds
are added up. The usual changes are tried on that sum, and the best few are refined edge by edge.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks import beacon
from markwatch_common.marks.beacon import GRID, GROUPS, WordDetection
from markwatch_common.marks.beacon_facts import WORDS
from markwatch_common.maths.scaling import area_means
from markwatch_common.runtime.compiled import kernel

Edges: TypeAlias = tuple[float, float, float, float]
"""The source's top, bottom, left and right, as shares of the received picture's sides."""

WHOLE: Edges = (0, 1, 0, 1)

_FINE = (2 * GRID[0], 2 * GRID[1])
_CELL = np.repeat(1 / np.array(GRID), 2)
_MOST_OVERSCAN = 0.12
_MOST_SHIFT = 0.02
_CENTRE_CUT = 4 / 3
_STEP_CELLS = 0.6  # the grid is still seen half of that off
_REFINED = 3
_MOVES = np.array([[1, 1, 0, 0], [0, 0, 1, 1], [1, -1, 0, 0], [0, 0, 1, -1], *np.eye(4)], float)


class Found(NamedTuple):
    edges: Edges
    detection: WordDetection


def relief_of(luma: Samples) -> Floats:
    """Weighted as the grid's own cells are, so that quiet parts count for more."""
    fine = area_means(luma, *_FINE)
    cells = _blurred(fine)
    relief = cells - beacon.box_mean(fine, 3)
    deviation = np.sqrt(beacon.box_mean(relief * relief, 4) + np.float32(0.3))
    return np.asarray(relief / (deviation * np.sqrt(deviation)))


def look(relief: Floats, key: str, edges: Edges) -> Found:
    sums = _sums(relief, *beacon.cells_of(key), *map(float, edges))
    return Found(edges, beacon.detect_word(sums, WORDS))


def search(relief: Floats, key: str, inside_bars: Edges) -> Found:
    frames = {WHOLE, inside_bars}
    tried = [look(relief, key, edges) for frame in frames for edges in _usual(frame)]
    tried.sort(key=strength, reverse=True)
    return max((refine(relief, key, one) for one in tried[:_REFINED]), key=strength)


def refine(relief: Floats, key: str, best: Found) -> Found:
    for cells in (0.5, 0.25, 0.1):
        for _ in range(4):
            before = best
            for move, sign in product(_MOVES, (cells, -cells)):
                top, bottom, left, right = best.edges + sign * move * _CELL
                best = max(best, look(relief, key, (top, bottom, left, right)), key=strength)
            if best is before:
                break
    return best


def strength(found: Found) -> float:
    """Unlike z, it does not jump about with each place's own estimate of the noise."""
    return found.detection.z * found.detection.noise


def _usual(frame: Edges) -> Iterator[Edges]:
    top, bottom, left, right = frame
    height, width = bottom - top, right - left
    down, across = _STEP_CELLS * _CELL[::2]

    def beyond(above: float, below: float, before: float, after: float) -> Edges:
        return (
            top - above * height,
            bottom + below * height,
            left - before * width,
            right + after * width,
        )

    for margin in np.arange(0, _MOST_OVERSCAN / 2, across):
        yield beyond(margin, margin, margin, margin)
        cut = (_CENTRE_CUT * (1 + 2 * margin) - 1) / 2
        yield beyond(margin, margin, cut, cut)
    for margin in np.arange(across, (_CENTRE_CUT - 1) / 2, across):
        yield beyond(0, 0, margin, margin)
    for margin in np.arange(down, (_CENTRE_CUT - 1) / 2, down):
        yield beyond(margin, margin, 0, 0)
    shifts = [
        np.r_[0, (side := np.arange(step, _MOST_SHIFT, step)), -side] for step in (down, across)
    ]
    for y, x in product(*shifts):
        yield beyond(y, -y, x, -x)


@kernel
def _blurred(plane: Floats) -> Floats:
    height, width = plane.shape
    blurred = np.empty((height, width), np.float32)
    line = np.empty(width + 2, np.float32)
    for y in range(height):
        above, row, below = plane[max(y - 1, 0)], plane[y], plane[min(y + 1, height - 1)]
        for x in range(width):
            line[x + 1] = above[x] + np.float32(4) * row[x] + below[x]
        line[0], line[width + 1] = line[1], line[width]
        for x in range(width):
            blurred[y, x] = (line[x] + np.float32(4) * line[x + 1] + line[x + 2]) * np.float32(
                1 / 36
            )
    return blurred


@kernel
def _sums(
    relief: Floats,
    groups: NDArray[np.uint8],
    signs: Floats,
    top: float,
    bottom: float,
    left: float,
    right: float,
) -> Floats:
    """Each group's sum, with the relief taken at the middle of each cell."""
    (height, width), (rows, columns) = relief.shape, groups.shape
    places = (left + (right - left) * (np.arange(columns) + 0.5) / columns) * width - 0.5
    first, last = np.searchsorted(places, 0), np.searchsorted(places, width - 1)
    whole = np.floor(places).astype(np.int32).astype(np.uint32)
    parts = (places - np.floor(places)).astype(np.float32)
    sums, line = np.zeros(GROUPS, np.float32), np.empty(width, np.float32)
    for row in range(rows):
        y = (top + (bottom - top) * (row + 0.5) / rows) * height - 0.5
        if not 0 <= y < height - 1:
            continue
        above, below, part = relief[int(y)], relief[int(y) + 1], np.float32(y - int(y))
        for x in range(width):
            line[x] = above[x] + part * (below[x] - above[x])
        own_groups, own_signs = groups[row], signs[row]
        for column in range(np.uint32(first), np.uint32(last)):
            at = whole[column]
            value = line[at] + parts[column] * (line[at + np.uint32(1)] - line[at])
            sums[own_groups[column]] += value * own_signs[column]
    return sums
