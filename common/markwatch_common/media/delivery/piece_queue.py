"""A delivery's pieces, with one of look-ahead, their losses and their timeout."""

import logging
import time
from dataclasses import dataclass

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.pieces import Delivery, Gap, Piece
from markwatch_common.runtime.backoff import LogThrottle

_log = logging.getLogger(__name__)


class PictureTimeout:
    """The timeout of a source on the network, which only a picture starts again."""

    def __init__(self, seconds: float | None) -> None:
        """None waits for ever, as for a file or a pipe."""
        self._seconds = seconds
        self._since = time.monotonic()
        self._joining = True
        self._factor = 1

    def restart(self) -> None:
        self._since = time.monotonic()

    def saw_picture(self) -> None:
        self._joining, self._factor = False, 1
        self.restart()

    def saw_video_packet(self) -> None:
        """A stream that was just joined gets twice as long, since it has a key frame to come."""
        self._factor = 1 + self._joining

    def check(self) -> None:
        if self._seconds and time.monotonic() - self._since >= self._factor * self._seconds:
            raise MediaError("the stream broke off: no picture arrived in time")


@dataclass
class PacketCounts:
    lost: int = 0
    """On the way here."""
    overrun: int = 0
    """On this machine, because we were too slow."""


class PieceQueue:
    """A failure ends the pieces and is kept, so that what came before it can still be decoded."""

    def __init__(self, delivery: Delivery, name: str, timeout_seconds: float | None) -> None:
        self.failure: MediaError | None = None
        self.bytes_taken = 0
        self.counts = PacketCounts()
        self.timeout = PictureTimeout(timeout_seconds)
        self._name = name
        self._log_throttle = LogThrottle()
        self._pieces = delivery.pieces
        self._next: Piece | None = None

    def peek(self) -> Piece | None:
        if self._next is None and self.failure is None:
            try:
                self._next = next(self._pieces, None)
                if isinstance(self._next, bytes):
                    self.timeout.check()
            except MediaError as error:
                self.failure = error
        return None if self.failure else self._next

    def drop(self) -> None:
        piece, self._next = self._next, None
        if isinstance(piece, bytes):
            self.bytes_taken += len(piece)
        elif isinstance(piece, Gap):
            self._report(piece)

    def note(self, gap: Gap) -> Gap:
        """Count a loss inside a container, where no continuity counter will."""
        self.counts.lost += 0 if gap.ours else gap.packets
        self._report(gap)
        return gap

    def _report(self, gap: Gap) -> None:
        self.counts.overrun += max(gap.packets, 1) * gap.ours
        # Lost packets are counted and raise an alarm. These two need a name as well.
        if (gap.ours or not gap.packets) and self._log_throttle.allows(gap.ours or gap.cause):
            _log.warning("%s: %s", self._name, gap.cause)

    def close(self) -> None:
        self._pieces.close()
