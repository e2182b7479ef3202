"""Takes what arrives on a thread of its own, so that a busy reader does not lose it."""

import os
import select
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.framing import PACKET_BYTES
from markwatch_common.media.delivery.pieces import Buffering, Gap
from markwatch_common.runtime.turns import Turn

DEFAULT_BACKLOG_BYTES = 32 << 20
RECEIVED_AT_ONCE = 128

_BEHIND_ENTRIES = 4 * RECEIVED_AT_ONCE  # with so many waiting, a reader waits for no turn
_OVERHEAD_BYTES = 150  # what Python needs to hold one, even if it is empty


class Received(NamedTuple):
    data: bytes
    seconds: float
    """When, on the monotonic clock."""


Entry: TypeAlias = Received | Gap
"""A gap here is an overrun: it reached this machine, and was dropped."""


@dataclass
class ReceiveBuffer:
    """When it is full, all of it is dropped: one gap spoils fewer pictures than many."""

    descriptor: int
    receive: Callable[[], list[Entry] | None]
    """Is called when the descriptor is readable, and gives None at the end."""
    limit_bytes: int
    buffering: Buffering
    gather_bytes: int = 0
    """Waking for each datagram costs more than reading it. So this much is left with the kernel,
    for as long as `buffering` allows."""

    def __post_init__(self) -> None:
        self._entries: deque[Entry] = deque()
        self._bytes = 0
        self._ended = False
        self._failure: OSError | None = None
        self._changed, self._turn = threading.Condition(), Turn()
        self._thread = threading.Thread(target=self._drain, name="backlog", daemon=True)

    def __enter__(self) -> Self:
        self._stop = os.eventfd(0, os.EFD_CLOEXEC)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._turn.give_up()
        os.eventfd_write(self._stop, 1)
        if self._thread is not threading.current_thread():  # a collection may run on any thread
            self._thread.join(1)  # at the interpreter's exit it can no longer end
        if not self._thread.is_alive():
            os.close(self._stop)

    def take(self, timeout_seconds: float) -> list[Entry] | None:
        """Empty if nothing arrived in time, and None at the end. Raises MediaError on failure.

        The caller has its `Turn` until the next call.
        """
        self._turn.give_up()
        with self._changed:
            self._changed.wait_for(lambda: self._entries or self._ended, timeout_seconds)
        if 0 < len(self._entries) < _BEHIND_ENTRIES:
            self._turn.take()
        with self._changed:
            if self._ended and not self._entries:
                if self._failure is not None:
                    raise MediaError(f"the stream broke off: {self._failure.strerror}")
                return None
            taken = [
                self._entries.popleft() for _ in range(min(len(self._entries), RECEIVED_AT_ONCE))
            ]
            self._bytes -= sum(map(_weight, taken))
            if taken and isinstance(taken[-1], Received):
                self.buffering.seconds = time.monotonic() - taken[-1].seconds
            return taken

    def _drain(self) -> None:
        poller = select.poll()
        poller.register(self.descriptor, select.POLLIN)
        poller.register(self._stop, select.POLLIN)
        pause, gathered = 0.001, 0
        try:
            while self._stop not in dict(poller.poll()):
                if (entries := self.receive()) is None:
                    break
                self._put(entries)
                gathered += sum(map(_weight, entries))
                if self.gather_bytes and len(entries) < RECEIVED_AT_ONCE:
                    fitting = pause * min(self.gather_bytes / (gathered + 1), 2)
                    pause, gathered = max(min(fitting, self.buffering.allowed_seconds), 0.001), 0
                    time.sleep(pause)
        except OSError as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def _put(self, entries: list[Entry]) -> None:
        with self._changed:
            for entry in entries:
                if self._bytes > self.limit_bytes:
                    self._drop_all()
                self._entries.append(entry)
                self._bytes += _weight(entry)
            self._changed.notify()

    def _drop_all(self) -> None:
        size = sum(
            x.packets * PACKET_BYTES if isinstance(x, Gap) else len(x.data) for x in self._entries
        )
        gap = Gap("markwatch fell behind its input", size // PACKET_BYTES, ours=True)
        self._entries = deque([gap])
        self._bytes = _OVERHEAD_BYTES


def _weight(entry: Entry) -> int:
    return _OVERHEAD_BYTES + (len(entry.data) if isinstance(entry, Received) else 0)
