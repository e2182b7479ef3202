"""Finds, from the pictures alone, that a player is stuck on a short loop."""

import numpy as np

from markwatch_common.marks.motion import cell_centres
from markwatch_receiver.inputs.signature import Signature

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.15, 2.05
_MOST_FRAMES = 128
_GRID = (12, 20)
_LEAST_CHANGE, _STEP = 1.5, 0.15  # grey levels: within a turn, and from one frame to the next
_SAME = 0.25  # of the change within a turn, which leaves room for coding noise
_TURNS, _LEAST_SECONDS = 1.5, 2.0


class LoopFinder:
    """For one stream, whose frames must come in order."""

    def __init__(self) -> None:
        self._blocks = np.zeros((_MOST_FRAMES, _GRID[0] * _GRID[1]), np.float32)
        self._times = np.full(_MOST_FRAMES, -np.inf)
        """These two are a ring. The rest go by how many frames back the repeated one is."""
        self._runs, self._moving = np.zeros((2, _MOST_FRAMES))
        self._count = 0

    def is_looping(self, seconds: float, signature: Signature) -> bool:
        """JPEGs are never judged, since `send --loop` repeats its pictures on purpose."""
        if (sums := signature.block_sums) is None:
            return False
        blocks = sums.take(cell_centres(*sums.shape, *_GRID)).ravel() / np.float32(64)
        order = (self._count - 1 - np.arange(_MOST_FRAMES)) % _MOST_FRAMES
        ages, gaps = seconds - self._times[order], np.abs(self._blocks - blocks).mean(1)[order]
        slot, self._count = self._count % _MOST_FRAMES, self._count + 1
        self._blocks[slot], self._times[slot] = blocks, seconds
        farthest = np.maximum.accumulate(gaps)
        repeats = (gaps < _SAME * farthest) & (farthest > _LEAST_CHANGE)
        repeats &= (ages > _SHORTEST_SECONDS) & (ages < _LONGEST_SECONDS)
        if not repeats.any():
            self._runs[:] = self._moving[:] = 0
            return False
        self._runs = np.where(repeats, self._runs + ages[0], 0)
        self._moving = np.where(repeats, self._moving + ages[0] * (gaps[0] > _STEP), 0)
        # A blinking caption repeats too, but stands still in between.
        has_lasted = self._runs >= np.maximum(_TURNS * ages, _LEAST_SECONDS)
        return bool((has_lasted & (self._moving > 0.4 * self._runs)).any())
