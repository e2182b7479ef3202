"""A subscriber's connection to one publisher, which mends itself and says what happened."""

import errno
import itertools
import logging
import time
from collections.abc import Set
from contextlib import ExitStack
from typing import TypeAlias

import zmq
from zmq.utils.monitor import parse_monitor_message

from markwatch_common.errors import SettingsError, WireError
from markwatch_common.net import wire
from markwatch_common.net.curve import CurveClient, check_transport

Context: TypeAlias = zmq.Context[zmq.Socket[bytes]]

_HEARTBEAT_MS = 2000
_SILENCE_MS = 10_000
_QUEUED_MESSAGES = 256
_CURVE_OVERHEAD_BYTES = 64
_RETRY_EXPECTED_SECONDS = 1.0
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_EVENTS = (
    zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | _REFUSALS
)

_numbers = itertools.count()
_log = logging.getLogger(__name__)


def new_context() -> Context:
    """A link takes three sockets, so libzmq's default of 1,023 would end at 341 publishers."""
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, min(16_384, int(context.get(zmq.SOCKET_LIMIT))))
    return context


class Link:
    """Poll `socket` and `events`, and call `tend` after each poll. Both change when it mends."""

    def __init__(self, context: Context, address: str, curve: CurveClient | None = None) -> None:
        if curve is not None:
            check_transport(address)
        self.address, self.curve = address, curve
        self._context = context
        self._topics: Set[str] = set()
        self._connected = False
        self._was_connected = False
        self._complaint: str | None = None
        self._retry_due: float | None = None
        self.socket, self.events = self._open()

    def subscribe(self, topics: Set[str]) -> None:
        for topic in topics - self._topics:
            self.socket.subscribe(topic.encode())
        for topic in self._topics - topics:
            self.socket.unsubscribe(topic.encode())
        self._topics = topics

    def receive(self) -> list[bytes]:
        """The next message, or zmq.Again. One with too many parts has the later ones emptied."""
        parts = [self.socket.recv(zmq.NOBLOCK)]
        more = self.socket.get(zmq.RCVMORE)
        while more:
            part = self.socket.recv(copy=False)
            more = part.more
            parts.append(part.bytes if len(parts) + more < 3 else b"")
        return parts

    def tend(self, has_events: bool) -> WireError | None:
        """Gives an error for a message that was so bad that it ended the connection."""
        if has_events:
            self._read_events()
            return None
        if self._retry_due is None or time.monotonic() < self._retry_due:
            return None
        # libzmq does not reconnect after a protocol error, such as an oversized message.
        try:
            fresh = self._open()
        except SettingsError as error:
            self._complain(str(error))
            self._retry_due = time.monotonic() + _RETRY_EXPECTED_SECONDS
            return None
        self.close()
        self.socket, self.events = fresh
        topics, self._topics, self._retry_due = self._topics, set(), None
        self.subscribe(topics)
        was_connected, self._was_connected = self._was_connected, False
        if not was_connected:
            return None
        cause = f"larger than {wire.MAX_PAYLOAD_BYTES} bytes or does not follow ZeroMQ's protocol"
        # Said here too, since a limit on complaints may let one bad publisher hide another.
        _log.warning("opened %s again after a message that is %s", self.address, cause)
        return WireError(f"it is {cause}")

    def close(self) -> None:
        self.socket.disable_monitor()
        self.events.close(linger=0)
        self.socket.close(linger=0)

    def _open(self) -> tuple[zmq.Socket[bytes], zmq.Socket[bytes]]:
        try:
            with ExitStack() as undo:
                socket = undo.enter_context(self._context.socket(zmq.SUB))
                self._configure(socket)
                events = undo.enter_context(self._context.socket(zmq.PAIR))
                events.linger = 0
                events.rcvhwm = 0  # a full monitor would block libzmq's thread, and so every link
                monitor = f"inproc://link-{next(_numbers)}"
                socket.monitor(monitor, _EVENTS)
                events.connect(monitor)
                undo.callback(socket.disable_monitor)
                socket.connect(self.address)
                undo.pop_all()
        except zmq.ZMQError as error:
            advice = (
                "raise the limit on open files"
                if error.errno == errno.EMFILE
                else f"an address looks like {wire.DEFAULT_ADDRESS}"
            )
            raise SettingsError(
                f"cannot connect to {self.address!r}: {zmq.strerror(error.errno or 0)}; {advice}"
            ) from None
        return socket, events

    def _configure(self, socket: zmq.Socket[bytes]) -> None:
        socket.linger = 0
        socket.rcvhwm = _QUEUED_MESSAGES
        socket.sndhwm = 0  # subscriptions past this mark would be dropped silently
        socket.ipv6 = "[" in self.address
        socket.maxmsgsize = wire.MAX_PAYLOAD_BYTES + _CURVE_OVERHEAD_BYTES
        socket.heartbeat_ivl = _HEARTBEAT_MS
        socket.heartbeat_timeout = _SILENCE_MS
        # Heartbeats start only after the handshake.
        socket.handshake_ivl = _SILENCE_MS
        socket.connect_timeout = _SILENCE_MS
        if self.curve is not None:
            socket.curve_secretkey = self.curve.secret
            socket.curve_publickey = zmq.curve_public(self.curve.secret)
            socket.curve_serverkey = self.curve.server

    def _read_events(self) -> None:
        while self.events.poll(0):
            event = parse_monitor_message(self.events.recv_multipart())["event"]
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._connected, self._complaint, self._retry_due = True, None, None
                _log.info("connected to %s", self.address)
            elif event == zmq.EVENT_DISCONNECTED:
                if self._connected:
                    _log.warning("lost the connection to %s; trying again", self.address)
                self._was_connected, self._connected = self._connected, False
                self._retry_due = time.monotonic() + _RETRY_EXPECTED_SECONDS
            elif event == zmq.EVENT_CONNECT_RETRIED:
                self._retry_due = None
            elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                self._complain(f"{self.address} refuses our CURVE key: it is not on its list")
            elif not self._connected:
                cause = (
                    "needs CURVE keys" if self.curve is None else "has another CURVE key or none"
                )
                self._complain(
                    f"the handshake with {self.address} failed: it {cause}, is not a ZeroMQ "
                    "publisher, or does not answer"
                )

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            self._complaint = text
            _log.warning("%s; trying again", text)
