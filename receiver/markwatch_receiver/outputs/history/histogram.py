"""Counts by value. Unlike percentiles, they add up over any span."""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_PAIR = struct.Struct("<HH")
_LAST_BIN = 2**16 - 1


class Histogram:
    """Stored as little-endian 16-bit pairs, a bin and its count, so joining two adds them."""

    __slots__ = ("_bins_per_unit", "_pairs")

    def __init__(self, bins_per_unit: int) -> None:
        self._bins_per_unit = bins_per_unit
        self._pairs = bytearray()

    def add(self, value: float, count: int = 1) -> None:
        self._pairs += _PAIR.pack(min(max(round(value * self._bins_per_unit), 0), _LAST_BIN), count)

    def add_stored(self, pairs: bytes | None) -> None:
        self._pairs += pairs or b""

    def merge(self, other: "Histogram") -> None:
        self._pairs += other._pairs

    def stored(self) -> bytes:
        """With one pair for each bin. Only for a span of up to 65,535 seconds."""
        counts = self._counts()
        bins = np.flatnonzero(counts)
        return np.column_stack((bins, counts[bins])).astype("<u2").tobytes()

    def counted(self) -> list[tuple[float, int]]:
        """Each value that it holds, and how often."""
        counts = self._counts()
        return [(int(at) / self._bins_per_unit, int(counts[at])) for at in np.flatnonzero(counts)]

    def percentiles(self, percents: Sequence[int]) -> list[float | None]:
        """For each, the lowest value with at least that share of the seconds at or under it."""
        if not self._pairs:
            return [None] * len(percents)
        below = np.cumsum(self._counts())
        bins = np.searchsorted(100 * below, np.array(percents) * below[-1])
        return [int(found) / self._bins_per_unit for found in bins]

    def _counts(self) -> NDArray[np.int64]:
        bins, counts = np.frombuffer(bytes(self._pairs), "<u2").reshape(-1, 2).T
        return np.bincount(bins, weights=counts).astype(np.int64)
