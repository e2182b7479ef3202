"""Shows a source's coded data to whoever wants a copy, just before it is decoded."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, Protocol, TypeAlias

from av.packet import Packet
from av.stream import Stream

from markwatch_common.media.delivery.payload import owning
from markwatch_common.media.delivery.pieces import Delivery, Piece

AddPacket: TypeAlias = Callable[["Packet[Any]"], None]

_SLICE_BYTES = 64 * 188


class Recorder(Protocol):
    """Of one connection."""

    def choose(self, program: int | None) -> None:
        """The programme that was asked for. None is the first with video."""

    def add_bytes(self, data: bytes) -> None:
        """Of a transport stream, as they came."""

    def add_jpeg(self, jpeg: bytes, seconds: float) -> None:
        """A picture that came in no container."""

    def follow(self, streams: Sequence[Stream]) -> AddPacket:
        """Takes the wanted streams of any other container, and gives a taker for its packets."""

    def for_rendition(self, language: str | None) -> "Recorder":
        """For a sound track that is delivered apart, and is read on another thread."""


def recorded(
    delivery: Delivery, add_bytes: Callable[[bytes], None]
) -> Generator[Piece, None, None]:
    """Its pieces. What comes in bulk is sliced, so that it is recorded about when it is played."""

    def pieces() -> Iterator[Piece]:
        for piece in delivery.pieces:
            if not (isinstance(piece, bytes) and piece):
                yield piece
                continue
            size = len(piece) if delivery.live else _SLICE_BYTES
            for at in range(0, len(piece), size):
                add_bytes(part := piece[at : at + size])
                yield part

    return owning(closing(delivery.pieces), pieces())
