"""Finds logos, tickers and subtitles: tiles that show something new, and stay in one place.

Coding keeps a tile's mean brightness, and an overlay does not. Nor does damage that an encoder
upstream concealed. But that is made of the programme's own recent pictures, and it moves or heals.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.tiles import STRIPES, TILES, TileMask

_STEADY_SECONDS = 1.5  # damage heals at a key frame, and broadcasts have one every 2 s or sooner
_DOUBTFUL_SECONDS = 12.0  # for what began as an older picture; every usual encoder has healed that
_ONSET_SECONDS, _GAP_SECONDS = 0.4, 0.3
_MEMORY_SECONDS = 60.0
_RIPE_SHARE, _NEW_SHARE = 0.85, 0.25  # of the error in the tiles that are not yet confirmed
_COVERED_AREA = 0.2
_LEEWAY = 1.1  # the area is known only by the stripes that it touches


class TileErrors(NamedTuple):
    stripes: Floats
    """The mean squared error of each stripe. It rests on one or two sums, so it is rough."""
    tiles: Floats
    shifts: Floats
    """Of each tile's mean. NaN where the tile is not shown."""
    is_new: Callable[[], TileMask]
    """Where a tile is brighter, darker or much busier than the programme has lately been."""


class Overlay(NamedTuple):
    tiles: TileMask
    area: float
    """As a share of the picture."""


class OverlayFinder:
    """For one stream, whose frames must come in order."""

    def __init__(self) -> None:
        self.found: Overlay | None = None
        self.covered_area: float | None = None
        """The most so far, while far more is covered than any overlay may."""
        self._is_first = True
        self._since = np.full(TILES, math.inf)
        self._marked_at = np.full(TILES, -math.inf)
        self._known_at = np.full(TILES, -math.inf)
        """When each tile last had an overlay that had proved to last."""
        self._is_confirmed = np.zeros(TILES, bool)
        self._votes = np.zeros(TILES, int)
        self._strong_at = self._too_large_at = -math.inf
        self._area = 0.0

    def see(self, errors: TileErrors, seconds: float, most_area: float) -> None:
        tiles = errors.tiles
        strong, weak, usual = _marks(tiles, errors.shifts)
        is_first, self._is_first, self.found = self._is_first, False, None
        if abs(seconds - self._too_large_at) > _STEADY_SECONDS:  # the scene may match it a while
            self.covered_area = None
        if not strong.any() and abs(seconds - self._strong_at) > _GAP_SECONDS:
            self._since[:], self._is_confirmed[:] = math.inf, False
            return
        self._strong_at = seconds if strong.any() else self._strong_at
        marked = strong | (weak & (_around(strong) | self._is_confirmed))
        self._marked_at[marked] = seconds
        gone = np.abs(seconds - self._marked_at) > _GAP_SECONDS
        self._since[gone], self._is_confirmed[gone] = math.inf, False
        self._votes[self._since == math.inf] = 0
        self._since[marked] = np.minimum(self._since[marked], seconds)
        age, pending = seconds - self._since, strong & ~self._is_confirmed
        if (young := pending & ((age <= _ONSET_SECONDS) | (self._votes == 0))).any():
            self._votes[young] += np.where(errors.is_new(), 1, -1)[young]
        if pending.any():
            is_clear = is_first and tiles[pending].max() > 15 * usual + 100
            is_known = is_clear | _beside(seconds - self._known_at < _MEMORY_SECONDS)
            self._is_confirmed |= self._ripe(pending, tiles * pending, usual, age, is_known)
        if (sure := self._is_confirmed & strong).any():
            self._is_confirmed |= marked & ~strong & _around(sure)  # an overlay's rim is faint
            self._known_at[sure & (age >= _STEADY_SECONDS + 0.5)] = seconds
            self._area = _area(self._is_confirmed & marked, errors.stripes, usual)
            # No part of a larger fault is excused.
            level = max(float(np.median(tiles[sure])) / 4, 5 * usual)
            as_bad = (tiles > level) & ~np.isnan(errors.shifts) & ~self._is_confirmed
            if self._area + float(as_bad.mean()) / 2 > most_area * _LEEWAY:
                self._too_large_at = seconds
                if self._area > max(self.covered_area or 0, _COVERED_AREA):
                    self.covered_area = self._area
        if self._is_confirmed.any() and abs(seconds - self._too_large_at) > _ONSET_SECONDS:
            self.found = Overlay(self._is_confirmed.copy(), self._area)

    def _ripe(
        self, pending: TileMask, errors: Floats, usual: float, age: Floats, is_known: TileMask
    ) -> TileMask:
        """An overlay's tiles all come at once, or grow from one as a line of text does."""
        known = pending & (is_known | _around(self._is_confirmed) & (age >= _ONSET_SECONDS))
        while (more := pending & ~known & _beside(known)).any():
            known |= more
        ripe, total = known | (pending & (age >= _STEADY_SECONDS)), float(errors.sum())
        is_new = errors[ripe & (self._votes > 0)].sum() >= _NEW_SHARE * total
        is_plain = self._is_confirmed.any() or total > 10 * usual + 60
        if is_plain and is_new and errors[ripe].sum() >= _RIPE_SHARE * total:
            return ripe
        return pending & (age >= _DOUBTFUL_SECONDS)


def _marks(tiles: Floats, shifts: Floats) -> tuple[TileMask, TileMask, float]:
    """The tiles that are surely changed, those that may be, and the usual tile's error."""
    shown, sizes = ~np.isnan(shifts), np.abs(shifts)
    third = int(shown.sum()) // 3  # and not the median, which a large fault would raise
    usual = 1.5 * float(np.partition(tiles[shown], third)[third]) + 0.5
    noise = max(2.3 * float(np.partition(sizes[shown], third)[third]), 0.35)
    strong = (sizes > 6 * noise + 1) & (tiles > 4 * usual + 12)
    strong |= shown & (tiles > 60 * usual + 300) & (sizes > 2 * noise)
    weak = ((sizes > 3 * noise) & (tiles > 2 * usual)) | (shown & (tiles > 10 * usual + 20))
    return strong, weak, usual


def _beside(tiles: TileMask) -> TileMask:
    grown = tiles.copy()
    grown[:, 1:] |= tiles[:, :-1]
    grown[:, :-1] |= tiles[:, 1:]
    return grown


def _around(tiles: TileMask) -> TileMask:
    return _beside(_beside(tiles).T).T


def _area(tiles: TileMask, stripes: Floats, usual: float) -> float:
    """A rectangle touches one more row and column than it fills, on average. So this counts the
    corners at which four covered stripes meet."""
    marked = tiles.repeat(STRIPES, 0)
    errors = np.pad(stripes * marked, ((0, 0), (1, 1)))
    pooled = errors[:, :-2] + errors[:, 1:-1] + errors[:, 2:]
    worst = pooled.reshape(TILES[0], STRIPES, -1).max(1).repeat(STRIPES, 0)
    covered = marked & (pooled > np.maximum(0.02 * worst, 6 * usual))
    edged = np.pad(covered, 1, "edge")
    corners = (edged[1:, 1:] & edged[1:, :-1] & edged[:-1, 1:] & edged[:-1, :-1]).astype(float)
    inside = np.trapezoid(np.trapezoid(corners))
    return max(float(inside), int(covered.sum()) / 4, 0.25) / int(covered.size)
