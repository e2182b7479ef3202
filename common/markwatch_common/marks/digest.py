"""The digest: a small keyed sketch of a reference frame. docs/guide/digests.md gives the format.

Every sample goes, with a keyed sign, into one of SUMS sums. The squared distance between two
pictures' sums is then an unbiased estimate of their squared error (the idea of ITU-T J.240). The
receiver has nearly the same sums already, so the digest keeps only the low byte of each.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from markwatch_common.arrays import Samples
from markwatch_common.errors import DigestError
from markwatch_common.marks.key import keyed_bytes
from markwatch_common.runtime.compiled import kernel, read_only

MAGIC = b"MWDG"
VERSION = 1
SUMS = 4864

_HEADER = struct.Struct(">4sBIIQQqff")
_CHECKSUM = struct.Struct(">I")
DIGEST_BYTES = _HEADER.size + SUMS + _CHECKSUM.size


@dataclass(frozen=True)
class Sketch:
    """A picture's exact sums."""

    width: int
    height: int
    sums: NDArray[np.int32] = field(repr=False)
    signs: NDArray[np.int32] = field(repr=False)
    """The sums of a picture of ones, with which a change of range can be applied to `sums`."""
    mean: float
    deviation: float

    @property
    def step(self) -> int:
        """The unit of a digest's bytes. Rounding to it adds about as much error as 57 dB has."""
        return max(1, math.isqrt(3 * self.width * self.height // (2 * SUMS)))

    def codes(self) -> bytes:
        return ((2 * self.sums + self.step) // (2 * self.step)).astype(np.uint8).tobytes()


@dataclass(frozen=True)
class Digest:
    width: int
    height: int
    run: int
    """Tells one run of a sender from the next."""
    sequence: int
    time_ns: int
    mean: float
    deviation: float
    codes: bytes = field(repr=False)

    def to_bytes(self) -> bytes:
        facts = (self.width, self.height, self.run, self.sequence, self.time_ns)
        body = _HEADER.pack(MAGIC, VERSION, *facts, self.mean, self.deviation) + self.codes
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Digest":
        if data[:4] != MAGIC[: len(data)] or not data:
            raise DigestError("it is not a digest")
        if len(data) > 4 and data[4] != VERSION:
            raise DigestError(
                f"the digest is of version {data[4]}, and this release reads version {VERSION}; "
                "upgrade markwatch"
            )
        if len(data) != DIGEST_BYTES:
            raise DigestError(f"the digest has {len(data)} bytes and should have {DIGEST_BYTES}")
        body = bytes(data[: -_CHECKSUM.size])
        if (zlib.crc32(body),) != _CHECKSUM.unpack_from(data, len(body)):
            raise DigestError("the digest is damaged: its checksum is wrong")
        width, height, run, sequence, time_ns, mean, deviation = _HEADER.unpack_from(body)[2:]
        if not (width and height and 0 <= mean <= 255 and 0 <= deviation <= 128):
            raise DigestError("the digest describes an impossible picture")
        return cls(width, height, run, sequence, time_ns, mean, deviation, body[_HEADER.size :])


def make_digest(luma: Samples, key: str, *, sequence: int, time_ns: int, run: int = 0) -> Digest:
    sketch = sketch_of(luma, key)
    mean, deviation = float(np.float32(sketch.mean)), float(np.float32(sketch.deviation))
    return Digest(
        sketch.width, sketch.height, run, sequence, time_ns, mean, deviation, sketch.codes()
    )


def read_digests(path: str | Path) -> Iterator[Digest]:
    """The digests of a file, which holds them back to back."""
    number = 0
    try:
        with Path(path).open("rb") as file:
            while record := file.read(DIGEST_BYTES):
                yield Digest.from_bytes(record)
                number += 1
    except OSError as error:
        raise DigestError(f"{path}: {error.strerror}") from None
    except DigestError as error:
        raise DigestError(f"{path}: {f'digest {number}: ' if number else ''}{error}") from None
    if not number:
        raise DigestError(f"{path}: it holds no digest")


def sketch_of(luma: Samples, key: str) -> Sketch:
    height, width = luma.shape
    signs, turns, sign_sums = _pattern(key, height, width)
    sums, total, squares = _sums(read_only(luma).ravel(), signs, turns)
    mean = total / luma.size
    deviation = math.sqrt(max(squares / luma.size - mean * mean, 0))
    return Sketch(width, height, sums, sign_sums, mean, deviation)


@lru_cache(maxsize=32)
def _pattern(
    key: str, height: int, width: int
) -> tuple[NDArray[np.int8], NDArray[np.int64], NDArray[np.int32]]:
    """Each sample's sign; how far each line of SUMS samples is turned; the sums of the signs."""
    size, shape = height * width, (height, width)
    stream = keyed_bytes(key, b"markwatch digest signs 1", shape, -(-size // 8))
    bits = np.unpackbits(np.frombuffer(stream, np.uint8), count=size, bitorder="little")
    signs = (1 - 2 * bits.view(np.int8)).astype(np.int8, copy=False)
    stream = keyed_bytes(key, b"markwatch digest turns 1", shape, 4 * -(-size // SUMS))
    turns = np.frombuffer(stream, "<u4").astype(np.int64) % SUMS
    return signs, turns, _sums(read_only(np.ones(size, np.uint8)), signs, turns)[0]


@kernel
def _sums(
    samples: Samples, signs: NDArray[np.int8], turns: NDArray[np.int64]
) -> tuple[NDArray[np.int32], int, int]:
    unwrapped = np.zeros(2 * SUMS, np.int32)
    total = squares = 0
    for line in range(len(turns)):
        values, sign = samples[line * SUMS : (line + 1) * SUMS], signs[line * SUMS :]
        target = unwrapped[turns[line] :]
        for i in range(len(values)):
            target[i] += np.int32(values[i]) * np.int32(sign[i])
        line_total = line_squares = np.int32(0)
        for i in range(len(values)):
            value = np.int32(values[i])
            line_total = np.int32(line_total + value)
            line_squares = np.int32(line_squares + value * value)
        total += int(line_total)
        squares += int(line_squares)
    return unwrapped[:SUMS] + unwrapped[SUMS:], total, squares
