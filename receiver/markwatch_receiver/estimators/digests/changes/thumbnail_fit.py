"""Finds the geometry under which a picture's tiles have the means that a digest gives them.

Many guesses are improved at once, by Gauss-Newton steps that give little weight to tiles which do
not fit. The sender's levels may be any straight line of the received ones, or a parabola.
"""

from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats, Samples
from markwatch_common.marks.tiles import TILES, borders
from markwatch_common.runtime.compiled import kernel, read_only

_BLOCKS_ACROSS = 480
_STEPS = (1 / 3, 1 / 4, 1 / 6, 1 / 8, 1 / 12, 1 / 16, 1 / 24, 1 / 32, 1 / 32)  # of a tile
_OUTSIDE = 0.02  # of a tile, by which it may overhang the picture and still count
_LEAST_TILES = 40
_NOISE = 0.5  # grey levels, of rounding and of coding


class Fit(NamedTuple):
    edges: Floats
    """For each guess, where the sender's top, bottom, left and right lie in this picture."""
    costs: Floats


class TileMeans:
    """A picture's mean over any grid of tiles."""

    def __init__(self, plane: Samples, sent: tuple[int, int], area: tuple[int, ...]) -> None:
        """`area` is the top, bottom, left and right of the part that is no black bar."""
        block = max(plane.shape[1] // _BLOCKS_ACROSS, 1)
        self._table = _summed_blocks(read_only(plane), block)
        self._blocks = [
            np.r_[np.arange(0, side, block), side].astype(float) for side in plane.shape
        ]
        self._shares = [borders(side, n) / side for side, n in zip(sent, TILES, strict=True)]
        self._area = area

    def at(self, edges: Floats) -> Floats:
        """As (guesses, tiles), with NaN for the tiles that are not in the picture."""
        means, inside = self._unmasked(edges)
        return np.where(inside, means, np.nan)

    def _unmasked(self, edges: Floats) -> tuple[Floats, np.ndarray]:
        places, lengths, inside = [], [], []
        for axis in (0, 1):
            start, end = edges[:, 2 * axis, None], edges[:, 2 * axis + 1, None]
            lines, blocks = start + (end - start) * self._shares[axis], self._blocks[axis]
            cut = lines.clip(self._area[2 * axis], self._area[2 * axis + 1])
            places.append(np.interp(cut, blocks, np.arange(len(blocks))))
            lengths.append(np.maximum(cut[:, 1:] - cut[:, :-1], 1e-3))
            inside.append(lengths[-1] >= (1 - _OUTSIDE) * np.abs(lines[:, 1:] - lines[:, :-1]))
        means = _sums_between(self._table, *places) / (lengths[0][..., None] * lengths[1][:, None])
        both = inside[0][..., None] & inside[1][:, None]
        return means.reshape(len(edges), -1), both.reshape(len(edges), -1)

    def fit(self, edges: Floats, sent: Floats, *, is_curved: bool, moves: bool = True) -> Fit:
        """Each guess has its own `sent` thumbnail, with NaN for tiles that say nothing."""
        edges, count = edges.astype(float), len(edges)
        known, sent = ~np.isnan(sent), np.nan_to_num(sent)
        weights = np.ones(sent.shape)
        for step in _STEPS if moves else (0.0,) * 3:
            means, inside = self._unmasked(edges)
            inside &= known
            levels = (means - 128) / 64
            terms = [np.ones_like(means), levels, levels**2 * is_curved]
            curve, residuals = _solve(terms, sent, weights * inside)
            weights = 1 / (1 + (residuals / (2.5 * _spread(residuals, inside))) ** 2)
            if not step:
                continue
            sizes = np.repeat((edges[:, 1::2] - edges[:, ::2]) / TILES, 2, 1) * step
            moved = edges + np.eye(4)[:, None] * sizes * np.reshape([1, -1], (2, 1, 1, 1))
            more, less = self._unmasked(moved.reshape(-1, 4))[0].reshape(2, 4, count, -1)
            gains = (curve[:, 1, None] + 2 * curve[:, 2, None] * levels) / 64
            change, _ = _solve([*(more - less) / 2 * gains, *terms], residuals, weights * inside)
            edges += change[:, :4].clip(-3, 3) * sizes
        if moves:
            return self.fit(edges, np.where(known, sent, np.nan), is_curved=is_curved, moves=False)
        costs = cost_of(np.where(inside, residuals, np.nan))
        return Fit(
            edges, np.where((inside.sum(1) >= _LEAST_TILES) & (curve[:, 1] > 8), costs, np.inf)
        )


def cost_of(residuals: Floats) -> Floats:
    """About their usual square, with little regard to the largest. NaN stands for no tile."""
    logs = np.log(residuals**2 + _NOISE**2)
    costs: Floats = np.exp(np.nansum(logs, -1) / np.maximum(np.isfinite(logs).sum(-1), 1))
    return costs


def _solve(terms: list[Floats], wanted: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares for each guess. A term that explains nothing gets a factor of 0."""
    design = np.stack(terms, 1)
    weighted = design * weights[:, None]
    normal = weighted @ design.swapaxes(1, 2) + 0.01 * np.eye(len(terms))
    factors = np.linalg.solve(normal, weighted @ wanted[..., None])
    return factors[..., 0], wanted - (factors * design).sum(1)


def _spread(residuals: Floats, inside: np.ndarray) -> Floats:
    ranked = np.sort(np.where(inside, np.abs(residuals), np.inf), 1)
    medians = np.take_along_axis(ranked, inside.sum(1, keepdims=True) // 2, 1)
    spread: Floats = np.maximum(1.5 * medians, _NOISE)
    return spread


@kernel
def _summed_blocks(plane: Samples, block: int) -> Floats:
    """The sum of all that is above and to the left of each block's corner."""
    height, width = plane.shape
    rows, columns = -(-height // block), -(-width // block)
    table, down = np.zeros((rows + 2, columns + 2)), np.zeros(width, np.int32)
    for row in range(rows):
        for y in range(row * block, min((row + 1) * block, height)):
            for x in range(width):
                down[x] += plane[y, x]
        total = 0
        for column in range(columns):
            for x in range(column * block, min((column + 1) * block, width)):
                total += down[x]
            table[row + 1, column + 1] = total
    return table


@kernel
def _sums_between(table: Floats, rows: Floats, columns: Floats) -> Floats:
    sums, corners = np.empty((len(rows), *TILES)), np.empty((TILES[0] + 1, TILES[1] + 1))
    for n in range(len(rows)):
        for r in range(TILES[0] + 1):
            for c in range(TILES[1] + 1):
                y, x = int(rows[n, r]), int(columns[n, c])
                down, across = rows[n, r] - y, columns[n, c] - x
                upper = table[y, x] + across * (table[y, x + 1] - table[y, x])
                lower = table[y + 1, x] + across * (table[y + 1, x + 1] - table[y + 1, x])
                corners[r, c] = upper + down * (lower - upper)
                if r and c:
                    right = corners[r, c] - corners[r - 1, c]
                    sums[n, r - 1, c - 1] = right - corners[r, c - 1] + corners[r - 1, c - 1]
    return sums
