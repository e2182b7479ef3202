"""Turns the bytes that a protocol carries into pieces, whichever format they are in."""

import io
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing
from itertools import chain
from typing import BinaryIO, TypeAlias, cast

from markwatch_common.errors import MediaError, SourceFault, cannot_open
from markwatch_common.media.delivery.containers import open_stream
from markwatch_common.media.delivery.framing import PACKET_BYTES, SNIFF_BYTES, SYNC, is_transport
from markwatch_common.media.delivery.pieces import Buffering, Delivery, Gap, Piece, Splice

Chunk: TypeAlias = bytes | Gap | Splice
"""Here the bytes may be of any format."""


def is_whole_packets(data: bytes) -> bool:
    sizes = (PACKET_BYTES, PACKET_BYTES + 16)  # the second with DVB's parity
    return any(len(data) % size == 0 and set(data[::size]) == {SYNC} for size in sizes)


def sniff(chunks: Iterator[Chunk]) -> tuple[bytes, Iterator[Chunk]]:
    """Enough of the beginning to tell the format by, and all the chunks again."""
    seen: list[Chunk] = []
    head = b""
    try:
        for chunk in chunks:
            seen.append(chunk)
            head += chunk[:SNIFF_BYTES] if isinstance(chunk, bytes) else b""
            if len(head) >= SNIFF_BYTES or is_transport(head):
                break
    except MediaError as error:
        if not head:
            raise
        return head, _then_raising(seen, error)
    return head, chain(seen, chunks)


def pieces_of(head: bytes, chunks: Iterator[Chunk], gaps_within: deque[Gap]) -> Iterator[Piece]:
    """Takes what `sniff` gave."""
    is_short = len(head) < SNIFF_BYTES and is_whole_packets(head)  # too short to prove itself
    if is_short or is_transport(head):
        yield from chunks
        return
    file = ChunkFile(chunks, gaps_within)
    try:
        container = open_stream(cast(BinaryIO, file))
    except MediaError as error:
        raise file.failure or error from None
    with container:
        yield container
    if file.failure is not None:
        raise file.failure


def deliver_chunks(
    chunks: Generator[Chunk, None, None], buffering: Buffering | None = None, *, live: bool = True
) -> Delivery:
    """Waits for the first bytes."""
    try:
        head, again = sniff(chunks)
        if not head:
            raise MediaError(cannot_open("the server hung up before it sent anything"))
    except BaseException:
        chunks.close()
        raise
    gaps: deque[Gap] = deque()
    pieces = owning(closing(chunks), pieces_of(head, again, gaps))
    return Delivery(pieces=pieces, live=live, gaps_within=gaps, buffering=buffering or Buffering())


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


def stream_error(cause: str | SourceFault, *, opened: bool) -> MediaError:
    return MediaError(f"the stream broke off: {cause}" if opened else cannot_open(cause))


def _then_raising(chunks: list[Chunk], error: MediaError) -> Iterator[Chunk]:
    yield from chunks
    raise error


class ChunkFile(io.RawIOBase):
    """A failure reads as the end, so that the frames before it are not lost."""

    def __init__(self, chunks: Iterator[Chunk], gaps: deque[Gap]) -> None:
        self._chunks = chunks
        self._gaps = gaps
        self._unread = memoryview(b"")
        self.failure: MediaError | None = None

    def readable(self) -> bool:
        return True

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
