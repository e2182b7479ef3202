"""What a key expands to. SHAKE-128 gives the same bytes in every release; NumPy may not."""

import hashlib
import struct
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


def keyed_bytes(key: str, purpose: bytes, shape: tuple[int, int], count: int) -> bytes:
    """Bytes that depend on the key, on what they are for and on the picture's size.

    The size is in them so that no part of a cropped picture lines up with the mark by chance.
    """
    seed = purpose + b"\0" + struct.pack(">II", *shape) + key.encode("utf-8", "surrogateescape")
    return hashlib.shake_128(seed).digest(count)


@lru_cache(maxsize=128)
def mark_words(key: str, rows: int, columns: int) -> NDArray[np.uint32]:
    """The mark's bits as (rows, 2, columns): frequency k is bit k % 32 of word k // 32."""
    stream = keyed_bytes(key, b"markwatch mark 1", (rows, columns), rows * columns * 8)
    words = np.frombuffer(stream, "<u4").reshape(rows, columns, 2)
    ordered = words.swapaxes(1, 2).astype(np.uint32, order="C")
    ordered.flags.writeable = False
    return ordered


def mark_bits(key: str, rows: int, columns: int) -> NDArray[np.uint8]:
    """The mark's bits as (blocks, 64). The DC's bit is not used."""
    words = mark_words(key, rows, columns).swapaxes(1, 2).astype("<u4", order="C")
    return np.unpackbits(words.view(np.uint8), bitorder="little").reshape(-1, 64)
