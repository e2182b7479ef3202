"""A delivery's pieces, with one of look-ahead, and what was lost among them."""

import logging
from dataclasses import dataclass

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.pieces import Delivery, Gap, Piece
from markwatch_common.media.video.patience import Patience
from markwatch_common.runtime.backoff import Repeats

_log = logging.getLogger(__name__)


@dataclass
class PacketCounts:
    lost: int = 0
    """On the way here."""
    overrun: int = 0
    """On this machine, because we were too slow."""


class PieceQueue:
    """A failure ends the pieces and is kept, so that what came before it can still be decoded."""

    def __init__(self, delivery: Delivery, name: str, patience: Patience) -> None:
        self.failure: MediaError | None = None
        self.bytes_taken = 0
        self.counts = PacketCounts()
        self.patience = patience
        self._name = name
        self._repeats = Repeats()
        self._pieces = delivery.pieces
        self._next: Piece | None = None

    def peek(self) -> Piece | None:
        if self._next is None and self.failure is None:
            try:
                self._next = next(self._pieces, None)
                if isinstance(self._next, bytes):
                    self.patience.check()
            except MediaError as error:
                self.failure = error
        return None if self.failure else self._next

    def drop(self) -> None:
        piece, self._next = self._next, None
        if isinstance(piece, bytes):
            self.bytes_taken += len(piece)
        elif isinstance(piece, Gap):
            self.counts.overrun += max(piece.packets, 1) * piece.ours
            # Lost packets are counted and raise an alarm. These two need a name as well.
            if (piece.ours or not piece.packets) and self._repeats.is_news(
                piece.ours or piece.cause
            ):
                _log.warning("%s: %s", self._name, piece.cause)

    def close(self) -> None:
        self._pieces.close()
