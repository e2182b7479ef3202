"""One connection to a publisher: its topics, its heartbeat, and messages of a bounded size."""

import time
from collections.abc import Callable, Set
from socket import socket

from markwatch_common.net import wire
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.zmtp.frames import FrameReader, ProtocolError, ZmtpFrame, command, data_of
from markwatch_common.net.zmtp.handshake import greet, shake_hands

HEARTBEAT_SECONDS = 2.0
SILENCE_SECONDS = 10.0
MAX_PARTS = 1024

_MOST_PING_CONTEXT_BYTES = 16


class Subscription:
    """Shakes hands at once. Its methods raise OSError or ProtocolError, which end its use."""

    def __init__(
        self, connected: socket, curve: CurveClient | None, topics: Callable[[], Set[str]]
    ) -> None:
        self._framer = FrameReader(connected, SILENCE_SECONDS)
        self._subscribes_by_command = greet(self._framer, curve) >= (3, 1)
        self._channel = shake_hands(self._framer, curve)
        self._topics = topics
        self._subscribed: Set[str] = set()
        self._next_ping = time.monotonic() + HEARTBEAT_SECONDS
        self._framer.while_waiting = self.tend
        self.tend()

    def tend(self) -> None:
        """Follow the topics, and show the publisher that we live. Call it while not receiving."""
        if (topics := self._topics()) is not self._subscribed:
            for topic in topics - self._subscribed:
                self._tell("SUBSCRIBE", b"\x01", topic)
            for topic in self._subscribed - topics:
                self._tell("CANCEL", b"\x00", topic)
            self._subscribed = topics
        if time.monotonic() >= self._next_ping:
            self._next_ping = time.monotonic() + HEARTBEAT_SECONDS
            self._beat(command("PING", bytes(2)))

    def receive(self) -> list[bytes]:
        parts: list[bytes] = []
        room = wire.MAX_NAME_BYTES + wire.MAX_HEADER_BYTES + wire.MAX_PAYLOAD_BYTES
        while len(parts) < MAX_PARTS:
            frame = self._channel.read_frame(min(room, wire.MAX_PAYLOAD_BYTES))
            if frame.command:
                if (ping := data_of(frame, "PING")) is not None:
                    self._beat(command("PONG", ping[2 : 2 + _MOST_PING_CONTEXT_BYTES]))
                continue
            parts.append(frame.body)
            room -= len(frame.body)
            if not frame.more:
                return parts
        raise ProtocolError

    def _tell(self, name: str, older_form: bytes, topic: str) -> None:
        if self._subscribes_by_command:
            self._channel.write_frame(command(name, topic.encode()))
        else:
            self._channel.write_frame(ZmtpFrame(older_form + topic.encode()))

    def _beat(self, frame: ZmtpFrame) -> None:
        self._framer.flush()
        if not self._framer.is_backed_up:  # or a peer that never reads would fill our memory
            self._channel.write_frame(frame)
