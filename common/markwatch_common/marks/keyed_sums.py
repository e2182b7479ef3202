"""Sums with keyed signs.

Every value goes, with a keyed sign, into one of the sums. The squared distance between the sums of
two arrays is then an unbiased estimate of the arrays' own (the idea of ITU-T J.240).
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markwatch_common.marks.key import keyed_bytes
from markwatch_common.runtime.compiled import kernel


@dataclass(frozen=True)
class SumPattern:
    count: int
    signs: NDArray[np.int8]
    turns: NDArray[np.int64]
    """How far each line of `count` values is rotated before the lines are added."""

    def sums(self, values: NDArray[Any]) -> NDArray[Any]:
        """Of bytes or of floats: as many as the pattern was made for, or fewer."""
        unwrapped = np.zeros(2 * self.count, np.int32 if values.dtype == np.uint8 else np.float32)
        _add(values.ravel(), self.signs, self.turns, unwrapped)
        return unwrapped[: self.count] + unwrapped[self.count :]


@lru_cache(maxsize=64)
def sum_pattern(key: str, name: str, shape: tuple[int, int], size: int, count: int) -> SumPattern:
    """`name` completes the purposes of the keyed bytes, and `shape` is the picture's."""
    stream = keyed_bytes(key, f"markwatch digest signs {name}".encode(), shape, -(-size // 8))
    bits = np.unpackbits(np.frombuffer(stream, np.uint8), count=size, bitorder="little")
    signs = (1 - 2 * bits.view(np.int8)).astype(np.int8, copy=False)
    lines = -(-size // count)
    stream = keyed_bytes(key, f"markwatch digest turns {name}".encode(), shape, 4 * lines)
    return SumPattern(count, signs, np.frombuffer(stream, "<u4").astype(np.int64) % count)


@kernel
def _add(
    values: NDArray[Any], signs: NDArray[np.int8], turns: NDArray[np.int64], sums: NDArray[Any]
) -> None:
    count = len(sums) // 2
    for line in range(-(-len(values) // count)):
        part, sign = values[line * count : (line + 1) * count], signs[line * count :]
        target = sums[turns[line] :]
        for i in range(len(part)):
            target[i] += part[i] * sign[i]
