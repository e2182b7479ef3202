"""Checks a JPEG's tables, and drops the empty ones and the padding that cameras leave in them.

A stream repeats its tables in every frame, so the answers are remembered.
"""

import struct
from functools import lru_cache
from operator import itemgetter

from markwatch_common.errors import MediaError

_ZIGZAG = sorted(range(64), key=lambda k: (k // 8 + k % 8, k if (k // 8 + k) % 2 else -k))
_from_zigzag = itemgetter(*(_ZIGZAG.index(k) for k in range(64)))
_HUFFMAN_HEAD = 17  # the class and number, and how many codes there are of each length


def damaged(why: str) -> MediaError:
    return MediaError(f"the JPEG is damaged: {why}")


def segment_of(marker: int, body: bytes) -> bytes:
    return bytes([0xFF, marker]) + (len(body) + 2).to_bytes(2) + body


@lru_cache(maxsize=64)
def quantization_tables(body: bytes) -> tuple[bytes, dict[int, tuple[int, ...]]]:
    """The body of a DQT segment without its unusable tables, and each table in row-major order."""
    kept, tables = [], {}
    at, padding = 0, len(body.rstrip(b"\x00"))
    while at < padding:
        depth, number = divmod(body[at], 16)
        layout = struct.Struct(">64H" if depth else "64B")
        end = at + 1 + layout.size
        if end > len(body) or depth > 1 or number > 3:
            raise damaged("a quantization table has the wrong length or number")
        tables[number] = _from_zigzag(layout.unpack_from(body, at + 1))
        if all(tables[number]):
            kept.append(body[at:end])
        at = end
    return b"".join(kept), tables


@lru_cache(maxsize=64)
def huffman_tables(body: bytes) -> bytes:
    """The body of a DHT segment without its empty tables."""
    kept = []
    at, padding = 0, len(body.rstrip(b"\x00"))
    while at < padding:
        codes = sum(body[at + 1 : at + _HUFFMAN_HEAD])
        end = at + _HUFFMAN_HEAD + codes
        if end > len(body) or codes > 256 or body[at] & ~0x13:
            raise damaged("a Huffman table has the wrong length or number")
        if codes:
            kept.append(body[at:end])
        at = end
    return b"".join(kept)


def check_conditioning(body: bytes) -> None:
    """The body of a DAC segment, for arithmetic coding."""
    pairs = zip(body[::2], body[1::2], strict=False)
    if len(body) % 2 or any(n > 31 or (n < 16 and v & 15 > v >> 4) for n, v in pairs):
        raise damaged("a table for arithmetic coding is impossible")
