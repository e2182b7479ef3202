"""Integrated loudness by ITU-R BS.1770 and EBU R 128, from the loudness of 400 ms blocks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

GATE_LUFS = -70.0
"""Softer blocks do not count, and no figure is lower."""
DEFAULT_TARGET_LUFS = -23.0

_RELATIVE_GATE_LU = -10.0
_BINS_PER_LU = 20


@dataclass
class Loudness:
    """A histogram of blocks, which can be added to another, as integrated figures cannot."""

    counts: dict[int, int] = field(default_factory=dict)
    """By loudness, in twentieths of an LU."""
    true_peak_dbtp: float | None = None

    def add(self, block_lufs: float | None, true_peak_dbtp: float | None = None) -> None:
        if block_lufs is not None and block_lufs > GATE_LUFS:
            level = round(block_lufs * _BINS_PER_LU)
            self.counts[level] = self.counts.get(level, 0) + 1
        peaks = (self.true_peak_dbtp, true_peak_dbtp)
        self.true_peak_dbtp = max((peak for peak in peaks if peak is not None), default=None)

    def merge(self, other: "Loudness") -> None:
        for level, count in other.counts.items():
            self.counts[level] = self.counts.get(level, 0) + count
        self.add(None, other.true_peak_dbtp)

    @property
    def integrated_lufs(self) -> float | None:
        """None where no block is over the gate."""
        if not (blocks := [(level / _BINS_PER_LU, n) for level, n in self.counts.items()]):
            return None
        gate = mean_lufs(blocks) + _RELATIVE_GATE_LU
        return mean_lufs(block for block in blocks if block[0] > gate)


def mean_lufs(blocks: Iterable[tuple[float, int]]) -> float:
    """The loudness of the mean energy, from loudnesses and how many blocks have each."""
    energy = count = 0.0
    for lufs, blocks_so_loud in blocks:
        energy += blocks_so_loud * 10 ** (lufs / 10)
        count += blocks_so_loud
    return 10 * math.log10(energy / count)
