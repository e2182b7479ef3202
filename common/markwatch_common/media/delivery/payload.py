"""Turns the bytes that a protocol carries into pieces, whichever format they are in."""

import io
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing
from itertools import chain
from typing import BinaryIO, TypeAlias, cast

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import open_stream
from markwatch_common.media.delivery.pieces import Delivery, Gap, Piece, Splice

Chunk: TypeAlias = bytes | Gap | Splice
"""Here the bytes may be of any format."""

PACKET_BYTES = 188
SYNC_BYTE = b"G"

_STRIDES = (PACKET_BYTES, 192, 204)  # bare, with a timestamp, and with error correction
_PACKETS_OF_PROOF = 5
_PROOF_BYTES = 4096
_OTHER_FORMATS = (b"YUV4MPEG2", b"\x1a\x45\xdf\xa3", b"FLV", b"nut/", b"RIFF", b"\xff\xd8\xff")


def is_transport_stream(head: bytes) -> bool:
    """It may begin anywhere in a packet, or after stray bytes."""
    if _is_other_format(head):
        return False
    if len(head) < _PACKETS_OF_PROOF * PACKET_BYTES:
        return len(head) >= PACKET_BYTES and set(head[::PACKET_BYTES]) == set(SYNC_BYTE)
    head = head[:_PROOF_BYTES]
    return any(
        SYNC_BYTE * _PACKETS_OF_PROOF in head[start::stride]
        for stride in _STRIDES
        for start in range(stride)
    )


def sniff(chunks: Iterator[Chunk]) -> tuple[bytes, Iterator[Chunk]]:
    """Enough of the beginning to tell the format by, and all the chunks again."""
    seen: list[Chunk] = []
    head = b""
    try:
        for chunk in chunks:
            seen.append(chunk)
            head += chunk[:_PROOF_BYTES] if isinstance(chunk, bytes) else b""
            is_proven = len(head) >= _PACKETS_OF_PROOF * PACKET_BYTES and is_transport_stream(head)
            if is_proven or len(head) >= _PROOF_BYTES or _is_other_format(head):
                break
    except MediaError as error:
        if not head:
            raise
        return head, _then_raising(seen, error)
    return head, chain(seen, chunks)


def pieces_of(head: bytes, chunks: Iterator[Chunk], gaps_within: deque[Gap]) -> Iterator[Piece]:
    """Takes what `sniff` gave."""
    if is_transport_stream(head):
        yield from chunks
        return
    file = _ChunkFile(chunks, gaps_within)
    try:
        container = open_stream(cast(BinaryIO, file))
    except MediaError as error:
        raise file.failure or error from None
    with container:
        yield container
    if file.failure is not None:
        raise file.failure


def deliver_chunks(chunks: Generator[Chunk, None, None], *, live: bool = True) -> Delivery:
    """Waits for the first bytes."""
    try:
        head, again = sniff(chunks)
        if not head:
            raise MediaError("cannot open it: the server hung up before it sent anything")
    except BaseException:
        chunks.close()
        raise
    gaps: deque[Gap] = deque()
    pieces = owning(closing(chunks), pieces_of(head, again, gaps))
    return Delivery(pieces=pieces, live=live, gaps_within=gaps)


def owning(
    resource: AbstractContextManager[object], pieces: Iterator[Piece]
) -> Generator[Piece, None, None]:
    """Closing the result leaves the resource, even if no piece was asked for."""

    def run() -> Generator[Piece, None, None]:
        with resource:
            yield b""
            yield from pieces

    started = run()
    next(started)
    return started


def failure(cause: str, *, opened: bool) -> MediaError:
    return MediaError(f"the stream broke off: {cause}" if opened else f"cannot open it: {cause}")


def _is_other_format(head: bytes) -> bool:
    """Raw pictures of one grey would pass for a row of sync bytes."""
    return head.startswith(_OTHER_FORMATS) or head[4:8] == b"ftyp"


def _then_raising(chunks: list[Chunk], error: MediaError) -> Iterator[Chunk]:
    yield from chunks
    raise error


class _ChunkFile(io.RawIOBase):
    """A failure reads as the end, so that the frames before it are not lost."""

    def __init__(self, chunks: Iterator[Chunk], gaps: deque[Gap]) -> None:
        self._chunks = chunks
        self._gaps = gaps
        self._unread = memoryview(b"")
        self.failure: MediaError | None = None

    def read(self, size: int = -1) -> bytes:
        try:
            while not self._unread and (chunk := next(self._chunks, None)) is not None:
                if isinstance(chunk, bytes):
                    self._unread = memoryview(chunk)
                elif isinstance(chunk, Gap):
                    self._gaps.append(chunk)
        except MediaError as error:
            self.failure = error
        data = bytes(self._unread if size < 0 else self._unread[:size])
        self._unread = self._unread[len(data) :]
        return data
