"""Tells whether a chain has deinterlaced the sender's frames, or kept their fields woven."""

import math

import numpy as np

from markwatch_common.arrays import Floats
from markwatch_common.marks.tiles import STRIPES, TILES, TileMask

_TILE_DB = 4.9  # the deviation of one tile's ratio, since each field has only four sums in it
_SURE = 4.5  # deviations
_DEINTERLACED_DB, _WOVEN_DB = 0.4, 0.2
_MEMORY_TILES = 3000


class ScanDetector:
    """Where the picture moves, a deinterlaced frame is truer to one field than to the other."""

    def __init__(self) -> None:
        self.is_deinterlaced = False
        self._total_db = self._tiles = 0.0

    def see(self, differences: Floats, moving: TileMask) -> None:
        """`differences` are those of both fields' sums."""
        if not (count := int(moving.sum())):
            return
        tiles = np.square(differences).reshape(2, TILES[0], STRIPES, -1).mean(2)[:, moving]
        even, odd = 10 * np.log10(tiles + 0.5).sum(1)
        kept = 1 - count / _MEMORY_TILES
        self._total_db = kept * self._total_db + float(even - odd)
        self._tiles = kept * self._tiles + count
        gap_db, noise_db = abs(self._total_db) / self._tiles, _TILE_DB / math.sqrt(self._tiles)
        if gap_db > max(_DEINTERLACED_DB, _SURE * noise_db):
            self.is_deinterlaced = True
        elif gap_db < _WOVEN_DB and self._tiles > _MEMORY_TILES / 2:
            self.is_deinterlaced = False
