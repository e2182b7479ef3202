"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import logging
import threading
import time
from collections.abc import Sequence

import zmq
from zmq.utils.monitor import parse_monitor_message

from common import wire
from common.errors import SettingsError, WireError
from receiver.inputs.frame import Frame, Rejection, Sink

_HEARTBEAT_MS = 2000
_SILENCE_MS = 10_000
_POLL_MS = 100
_RETRY_EXPECTED_SECONDS = 1.0
_BATCH = 16

_log = logging.getLogger(__name__)


class _Link:
    """One socket for each sender, so that one can be opened again without troubling the rest."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], address: str) -> None:
        self.address = address
        self.socket = context.socket(zmq.SUB)
        self.socket.linger = 0
        self.socket.rcvhwm = 256
        self.socket.ipv6 = "[" in address
        self.socket.maxmsgsize = wire.MAX_PAYLOAD_BYTES
        self.socket.heartbeat_ivl = _HEARTBEAT_MS
        self.socket.heartbeat_timeout = _SILENCE_MS
        self.events = self.socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        )
        self._connected = False
        self._retry_due: float | None = None
        try:
            self.socket.connect(address)
        except zmq.ZMQError as error:
            self.close()
            raise SettingsError(
                f"cannot connect to {address!r}: {zmq.strerror(error.errno or 0)}; "
                f"an address looks like {wire.DEFAULT_ADDRESS}"
            ) from None

    def read_events(self) -> None:
        while self.events.poll(0):
            event = parse_monitor_message(self.events.recv_multipart())["event"]
            self._retry_due = None
            if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self._connected = True
                _log.info("connected to %s", self.address)
            elif event == zmq.EVENT_DISCONNECTED:
                if self._connected:
                    _log.warning("lost the connection to %s; trying again", self.address)
                self._connected = False
                self._retry_due = time.monotonic() + _RETRY_EXPECTED_SECONDS

    @property
    def abandoned(self) -> bool:
        """libzmq does not reconnect after a protocol error, such as an oversized message."""
        return self._retry_due is not None and time.monotonic() > self._retry_due

    def close(self) -> None:
        self.socket.disable_monitor()
        self.events.close(linger=0)
        self.socket.close()


class Subscriber:
    """Subscribes to every stream of these senders, whichever end starts first."""

    def __init__(self, addresses: Sequence[str], sink: Sink) -> None:
        self._sink = sink
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._links: list[_Link] = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="zeromq", daemon=True)
        try:
            for address in dict.fromkeys(addresses):
                self._links.append(_Link(self._context, address))
        except SettingsError:
            self.stop()
            raise

    def start(self) -> None:
        if self._links:
            self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join()
        while self._links:
            self._links.pop().close()
        self._context.term()

    def _run(self) -> None:
        for link in self._links:
            link.socket.subscribe(b"")
        while not self._stopping.is_set():
            poller = zmq.Poller()
            for link in self._links:
                poller.register(link.socket, zmq.POLLIN)
                poller.register(link.events, zmq.POLLIN)
            ready = dict(poller.poll(_POLL_MS))
            for index, link in enumerate(self._links):
                if link.socket in ready:
                    self._read_messages(link)
                if link.events in ready:
                    link.read_events()
                elif link.abandoned:
                    self._links[index] = self._reopen(link)

    def _read_messages(self, link: _Link) -> None:
        with contextlib.suppress(zmq.Again):
            for _ in range(_BATCH):
                self._hand_on(link.socket.recv_multipart(zmq.NOBLOCK), link.address)

    def _hand_on(self, parts: list[bytes], address: str) -> None:
        try:
            message = wire.unpack(parts)
        except WireError as error:
            self._sink.take_unreadable(
                _stream_of(parts), Rejection.BAD_MESSAGE, f"a message from {address}: {error}"
            )
            return
        if message.header.kind == "digest":
            self._sink.take_digest(message)
        else:
            self._sink.take_frame(Frame(message.stream, message.payload, message.header))

    def _reopen(self, link: _Link) -> _Link:
        cause = (
            f"a message from {link.address}: it is larger than {wire.MAX_PAYLOAD_BYTES} bytes "
            "or does not follow ZeroMQ's protocol"
        )
        self._sink.take_unreadable(None, Rejection.BAD_MESSAGE, cause)
        link.close()
        fresh = _Link(self._context, link.address)
        fresh.socket.subscribe(b"")
        return fresh


def _stream_of(parts: list[bytes]) -> str | None:
    try:
        return wire.read_topic(parts[0])
    except WireError:
        return None
