"""Sums with keyed signs.

Every value goes, with a keyed sign, into one of the sums. The squared distance between the sums of
two arrays is then an unbiased estimate of the arrays' own (the idea of ITU-T J.240).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.marks.key import keyed_bytes
from markwatch_common.runtime.compiled import inlined, kernel

_NARROW_LINES = 128  # of bytes, whose sums fit 16 bits


@dataclass(frozen=True)
class SumPattern:
    count: int
    signs: NDArray[np.int8]
    turns: NDArray[np.int64]
    """How far each line of `count` values is rotated before the lines are added."""

    def sums(self, samples: Samples) -> NDArray[np.int32]:
        return _sums(samples.ravel(), self.signs, self.turns, self.count)


def keyed_signs(key: str, purpose: bytes, shape: tuple[int, int], size: int) -> NDArray[np.int8]:
    stream = keyed_bytes(key, purpose, shape, -(-size // 8))
    bits = np.unpackbits(np.frombuffer(stream, np.uint8), count=size, bitorder="little")
    return (1 - 2 * bits.view(np.int8)).astype(np.int8, copy=False)


@lru_cache(maxsize=64)
def sum_pattern(key: str, name: str, shape: tuple[int, int], size: int, count: int) -> SumPattern:
    """`name` completes the purposes of the keyed bytes, and `shape` is the picture's."""
    signs = keyed_signs(key, f"markwatch digest signs {name}".encode(), shape, size)
    lines = -(-size // count)
    stream = keyed_bytes(key, f"markwatch digest turns {name}".encode(), shape, 4 * lines)
    return SumPattern(count, signs, np.frombuffer(stream, "<u4").astype(np.int64) % count)


@kernel
def _sums(
    samples: Samples, signs: NDArray[np.int8], turns: NDArray[np.int64], count: int
) -> NDArray[np.int32]:
    sums, narrow = np.zeros(count, np.int32), np.empty(2 * count, np.int16)
    for start in range(0, len(samples), _NARROW_LINES * count):
        narrow[:] = 0
        add_run(samples[start : start + _NARROW_LINES * count], start, signs, turns, narrow)
        for i in range(count):
            sums[i] += np.int32(narrow[i]) + np.int32(narrow[count + i])
    return sums


@inlined
def add_run(
    values: NDArray[Any],
    start: int,
    signs: NDArray[np.int8],
    turns: NDArray[np.int64],
    unwrapped: NDArray[Any],
) -> None:
    """Add the values that stand from `start` on. The sums are `unwrapped`'s two halves, added."""
    count, done = len(unwrapped) // 2, 0
    line, place = divmod(start, count)
    while done < len(values):
        length = min(count - place, len(values) - done)
        part, sign, target = values[done:], signs[start + done :], unwrapped[turns[line] + place :]
        for i in range(length):
            target[i] += part[i] * sign[i]
        done, line, place = done + length, line + 1, 0
