"""The digest: a small keyed sketch of a reference frame. See docs/reference/digest-format.md.

The receiver has nearly the same sums as the sender, so a digest keeps only the low byte of each.
"""

import io
import logging
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

from markwatch_common.errors import DigestError
from markwatch_common.terms import DIGEST_VERSION

MAGIC = b"MWDG"
SUMS = {1: 4864, 2: 1024, 3: 0}
"""How many sums of the luma each version has outside its sealed part."""
THUMBNAIL = (9, 16)
SEALED_BYTES = 848
"""Of version 2's picture. Its sound follows."""
MAX_BYTES = {2: 2000, 3: 16_384}
"""The sealed part may grow up to this. A reader skips what it does not know."""

_HEADER = struct.Struct(">4sBIIQQqff")
_SECOND_HEADER = struct.Struct(">BfH")
_CHECKSUM = struct.Struct(">I")
_FIRST_BYTES = _HEADER.size + _SECOND_HEADER.size
_MARKED = 1
_MOST_SKIPPED = 2**20
_LEAST_SEALED = {2: SEALED_BYTES, 3: 16}

_log = logging.getLogger(__name__)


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
    version: int = DIGEST_VERSION
    marked: bool = True
    frame_seconds: float = 0.0
    """The time from one sequence number to the next, or 0 where that is not known."""
    sealed: bytes = field(default=b"", repr=False)
    """What only the key opens: see `sections`, and for version 2 `digest_encryption`."""

    def header(self) -> bytes:
        facts = (self.width, self.height, self.run, self.sequence, self.time_ns)
        return _HEADER.pack(MAGIC, self.version, *facts, self.mean, self.deviation)

    def description(self) -> bytes:
        """All that it says in the open. Version 3's seal covers this."""
        return (
            self.header() + _SECOND_HEADER.pack(self.marked * _MARKED, self.frame_seconds, 0)[:-2]
        )

    def to_bytes(self) -> bytes:
        body = self.header()
        if self.version > 1:
            body += _SECOND_HEADER.pack(self.marked * _MARKED, self.frame_seconds, len(self.sealed))
        body += self.codes + self.sealed
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Digest":
        if len(data) != (length := _length(data)):
            raise DigestError(f"the digest has {len(data)} bytes and should have {length}")
        body = bytes(data[: -_CHECKSUM.size])
        if (zlib.crc32(body),) != _CHECKSUM.unpack_from(data, len(body)):
            raise DigestError("the digest is damaged: its checksum is wrong")
        _, version, width, height, run, sequence, time_ns, mean, deviation = _HEADER.unpack_from(
            body
        )
        flags, frame_seconds, start = _MARKED, 0.0, _HEADER.size
        if version > 1:
            flags, frame_seconds, _ = _SECOND_HEADER.unpack_from(body, start)
            start = _FIRST_BYTES
        is_possible = 0 <= mean <= 255 and 0 <= deviation <= 128 and 0 <= frame_seconds < math.inf
        if not (width and height and is_possible):
            raise DigestError("the digest describes an impossible picture")
        end = start + SUMS[version]
        facts = (width, height, run, sequence, time_ns, mean, deviation, body[start:end])
        return cls(*facts, version, bool(flags & _MARKED), frame_seconds, body[end:])


def split_digests(joined: bytes) -> Iterator[Digest]:
    """The digests of bytes that hold at least one, back to back."""
    return _digests(io.BytesIO(joined)) if joined else iter([Digest.from_bytes(joined)])


def read_digests(path: str | Path) -> Iterator[Digest]:
    """The digests of a file, which holds them back to back. What is damaged is skipped, with a
    warning, unless nothing is sound."""
    sound = 0
    faults: list[tuple[int, DigestError]] = []
    try:
        with Path(path).open("rb") as file:
            for digest in _sound_digests(file):
                if isinstance(digest, Digest):
                    sound += 1
                    yield digest
                elif len(faults) < 2:
                    faults.append((sound, digest))
    except OSError as error:
        raise DigestError(f"{path}: {error.strerror}") from None
    if not sound:
        raise DigestError(f"{path}: {faults[0][1] if faults else 'it holds no digest'}")
    if faults:
        more = ", and more after it" * (len(faults) > 1)
        _log.warning("%s: skipping digest %d%s: %s", path, faults[0][0], more, faults[0][1])


def _sound_digests(file: BinaryIO) -> Iterator[Digest | DigestError]:
    """After a bad one, it goes on at the next magic number. It gives up on a file that does not
    have one within `_MOST_SKIPPED` bytes."""
    waiting, skipped = b"", 0
    while skipped < _MOST_SKIPPED and (
        waiting := waiting + file.read(max(_FIRST_BYTES - len(waiting), 0))
    ):
        try:
            length = _length(waiting[:_FIRST_BYTES])
            waiting += file.read(max(length - len(waiting), 0))
            yield Digest.from_bytes(waiting[:length])
            waiting, skipped = waiting[length:], 0
        except DigestError as error:
            if not skipped:
                yield error
            waiting += file.read(max(4096 - len(waiting), 0))
            step = waiting.find(MAGIC, 1)
            step = max(len(waiting) - len(MAGIC) + 1, 1) if step < 0 else step
            waiting, skipped = waiting[step:], skipped + step


def _digests(file: BinaryIO) -> Iterator[Digest]:
    while start := file.read(_FIRST_BYTES):
        yield Digest.from_bytes(start + file.read(_length(start) - len(start)))


def _length(start: bytes) -> int:
    """Of the digest that begins so."""
    if start[:4] != MAGIC[: len(start)] or not start:
        raise DigestError("it is not a digest")
    version = start[4] if len(start) > 4 else DIGEST_VERSION
    if version not in SUMS:
        raise DigestError(
            f"the digest is of version {version}, and this release reads up to version "
            f"{DIGEST_VERSION}; upgrade markwatch"
        )
    if version == 1:
        return _HEADER.size + SUMS[version] + _CHECKSUM.size
    sealed = _LEAST_SEALED[version]
    if len(start) >= _FIRST_BYTES:
        sealed = _SECOND_HEADER.unpack_from(start, _HEADER.size)[2]
    length = _FIRST_BYTES + SUMS[version] + sealed + _CHECKSUM.size
    if sealed < _LEAST_SEALED[version] or length > MAX_BYTES[version]:
        raise DigestError("the digest is damaged: its length is impossible")
    return length
