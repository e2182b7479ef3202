"""ZMTP's frames, on a connected socket."""

import contextlib
import select
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

_MORE, _LONG, _COMMAND = 1, 2, 4
_READ_BYTES = 1 << 18
_TICK_MS = 500


class ProtocolError(Exception):
    """The peer sent what ZMTP does not allow, or more than we take."""


class ZmtpFrame(NamedTuple):
    """One part of a message, or a command."""

    body: bytes
    more: bool = False
    command: bool = False


def command(name: str, data: bytes = b"") -> ZmtpFrame:
    return ZmtpFrame(bytes([len(name)]) + name.encode() + data, command=True)


def data_of(frame: ZmtpFrame, name: str) -> bytes | None:
    """What follows the name, if the frame holds this command."""
    head = command(name).body
    return frame.body[len(head) :] if frame.body.startswith(head) else None


class FrameReader:
    """Writing never waits. Reading raises TimeoutError after `patience_seconds` without a byte."""

    def __init__(self, connected: socket.socket, patience_seconds: float) -> None:
        connected.setblocking(False)
        self.while_waiting: Callable[[], object] = lambda: None
        self._socket = connected
        self._patience_seconds = patience_seconds
        self._unread = bytearray()
        self._unsent = bytearray()

    @property
    def is_backed_up(self) -> bool:
        return bool(self._unsent)

    def write(self, data: bytes) -> None:
        self._unsent += data
        self.flush()

    def write_frame(self, frame: ZmtpFrame) -> None:
        size = len(frame.body)
        flags = _MORE * frame.more | _COMMAND * frame.command
        head = bytes([flags, size]) if size < 256 else bytes([flags | _LONG]) + size.to_bytes(8)
        self.write(head + frame.body)

    def flush(self) -> None:
        if not self._unsent:
            return
        try:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: self._socket.send(self._unsent)]
        except ConnectionError:
            self._unsent.clear()  # its last messages can still be read, and then reading fails

    def read(self, size: int) -> bytes:
        while len(self._unread) < size:
            self._unread += self._more_bytes()
        with memoryview(self._unread) as view:
            data = bytes(view[:size])
        del self._unread[:size]
        return data

    def read_frame(self, most_bytes: int) -> ZmtpFrame:
        """A frame that is too large is refused before it is read."""
        (flags,) = self.read(1)
        if flags > _MORE | _LONG | _COMMAND:
            raise ProtocolError
        size = int.from_bytes(self.read(8 if flags & _LONG else 1))
        if size > most_bytes:
            raise ProtocolError
        return ZmtpFrame(self.read(size), bool(flags & _MORE), bool(flags & _COMMAND))

    def _more_bytes(self) -> bytes:
        # Counted from now, so that the time in which we did not read is not held against the peer.
        deadline = time.monotonic() + self._patience_seconds
        while True:
            self.while_waiting()
            with contextlib.suppress(BlockingIOError):
                if data := self._socket.recv(_READ_BYTES):
                    return data
                raise ConnectionResetError
            if time.monotonic() >= deadline:
                raise TimeoutError
            poller = select.poll()
            poller.register(self._socket, select.POLLIN | select.POLLOUT * self.is_backed_up)
            poller.poll(_TICK_MS)
            self.flush()
