"""Loudness in the history: the 400 ms blocks by level, from which any span's figure follows."""

from collections.abc import Mapping
from typing import Any

from markwatch_common.maths.loudness import GATE_LUFS, Loudness, integrated_lufs
from markwatch_receiver.outputs.history.histogram import Histogram

_BINS_PER_LU = 10  # from the gate up; part of the stored format
_MAX_BLOCKS = 18  # in a second, so that an hour's count fits its 16 bits


class SoundTotals:
    __slots__ = ("_blocks", "true_peak_dbtp")

    def __init__(self) -> None:
        self._blocks = Histogram(_BINS_PER_LU)
        self.true_peak_dbtp: float | None = None

    @classmethod
    def of_second(cls, loudness: Loudness) -> "SoundTotals":
        totals = cls()
        for lufs, count in loudness.blocks:
            totals._blocks.add(lufs - GATE_LUFS, min(count, _MAX_BLOCKS))
        totals._add_peak(loudness.true_peak_dbtp)
        return totals

    def add_row(self, row: Mapping[Any, Any]) -> None:
        self._blocks.add_stored(row["loudness_histogram"] or b"")
        self._add_peak(row["true_peak_dbtp"])

    def merge(self, other: "SoundTotals") -> None:
        self._blocks.merge(other._blocks)
        self._add_peak(other.true_peak_dbtp)

    def columns(self) -> dict[str, Any]:
        """Those that `add_row` reads."""
        if self.true_peak_dbtp is None:
            return {"loudness_histogram": None, "true_peak_dbtp": None}
        return {"loudness_histogram": self._blocks.stored(), "true_peak_dbtp": self.true_peak_dbtp}

    def integrated_lufs(self) -> float | None:
        return integrated_lufs([(lu + GATE_LUFS, count) for lu, count in self._blocks.counted()])

    def _add_peak(self, peak: float | None) -> None:
        if peak is not None and (self.true_peak_dbtp is None or peak > self.true_peak_dbtp):
            self.true_peak_dbtp = round(peak, 2)
