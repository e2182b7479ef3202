"""Integrated loudness by ITU-R BS.1770 and EBU R 128, from the loudness of 400 ms blocks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

GATE_LUFS = -70.0
"""Softer blocks do not count, and no figure is lower."""
DEFAULT_TARGET_LUFS = -23.0
TOLERANCE_LU = 1.0
LOUDEST_PEAK_DBTP = -1.0
"""These three are R 128's, for live programmes."""

_RELATIVE_GATE_LU = -10.0
_BINS_PER_LU = 100


@dataclass
class Loudness:
    """A histogram of blocks, since the gate depends on all of them."""

    counts: dict[int, int] = field(default_factory=dict)
    """By loudness, in hundredths of an LU."""
    true_peak_dbtp: float | None = None

    def add(self, block_lufs: float | None, true_peak_dbtp: float | None = None) -> None:
        if block_lufs is not None and block_lufs > GATE_LUFS:
            level = math.floor(block_lufs * _BINS_PER_LU)
            self.counts[level] = self.counts.get(level, 0) + 1
        peaks = (self.true_peak_dbtp, true_peak_dbtp)
        self.true_peak_dbtp = max((peak for peak in peaks if peak is not None), default=None)

    @property
    def blocks(self) -> list[tuple[float, int]]:
        return [((level + 0.5) / _BINS_PER_LU, count) for level, count in self.counts.items()]

    @property
    def integrated_lufs(self) -> float | None:
        return integrated_lufs(self.blocks)


def integrated_lufs(blocks: Sequence[tuple[float, int]]) -> float | None:
    """From the loudnesses over `GATE_LUFS`, and how many blocks have each. None without any."""
    if not blocks:
        return None
    # The bin that holds the gate counts, as in FFmpeg.
    gate = mean_lufs(blocks) + _RELATIVE_GATE_LU - 0.5 / _BINS_PER_LU
    return mean_lufs(block for block in blocks if block[0] > gate)


def mean_lufs(blocks: Iterable[tuple[float, int]]) -> float:
    """The loudness of the mean energy, from loudnesses and how many blocks have each."""
    energy = count = 0.0
    for lufs, blocks_so_loud in blocks:
        energy += blocks_so_loud * 10 ** (lufs / 10)
        count += blocks_so_loud
    return 10 * math.log10(energy / count)
