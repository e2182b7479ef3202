"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Mapping, Set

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
        self.topics: Set[str] = set()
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

    def subscribe(self, topics: Set[str]) -> None:
        for topic in topics - self.topics:
            self.socket.subscribe(topic.encode())
        for topic in self.topics - topics:
            self.socket.unsubscribe(topic.encode())
        self.topics = topics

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
    """Subscribes to senders, whichever end starts first. Call it from one thread at a time."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._links: list[_Link] = []
        self._topics: Mapping[str, Set[str]] = {}
        self._wanted: Callable[[str, str], bool] = lambda address, stream: False
        self._pausing = threading.Event()
        self._thread: threading.Thread | None = None

    def follow(self, topics: Mapping[str, Set[str]], wanted: Callable[[str, str], bool]) -> None:
        """While paused, change to these addresses and topics; after SettingsError nothing changed.

        A topic is only a prefix, so `wanted(address, stream)` has the last word.
        """
        links = {link.address: link for link in self._links}
        with contextlib.ExitStack() as undo:
            for address in topics:
                if address not in links:
                    links[address] = _Link(self._context, address)
                    undo.callback(links[address].close)
            undo.pop_all()
        for address in links.keys() - topics.keys():
            links.pop(address).close()
        self._links, self._topics, self._wanted = list(links.values()), topics, wanted

    def start(self) -> None:
        if self._links:
            self._pausing.clear()
            self._thread = threading.Thread(target=self._run, name="zeromq", daemon=True)
            self._thread.start()

    def pause(self) -> None:
        """Messages wait in the sockets until the next `start`."""
        self._pausing.set()
        if self._thread is not None:
            self._thread.join()

    def stop(self) -> None:
        self.pause()
        while self._links:
            self._links.pop().close()
        self._context.term()

    def _run(self) -> None:
        for link in self._links:
            link.subscribe(self._topics[link.address])
        while not self._pausing.is_set():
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
        stream = _stream_of(parts)
        if stream is not None and not self._wanted(address, stream):
            return
        try:
            message = wire.unpack(parts)
        except WireError as error:
            self._sink.take_unreadable(
                stream, Rejection.BAD_MESSAGE, f"a message from {address}: {error}"
            )
            return
        if message.header.kind == "digest":
            self._sink.take_digest(message)
        else:
            self._sink.take_frame(Frame(message.stream, message.payload, message.header, address))

    def _reopen(self, link: _Link) -> _Link:
        cause = (
            f"a message from {link.address}: it is larger than {wire.MAX_PAYLOAD_BYTES} bytes "
            "or does not follow ZeroMQ's protocol"
        )
        self._sink.take_unreadable(None, Rejection.BAD_MESSAGE, cause)
        link.close()
        fresh = _Link(self._context, link.address)
        fresh.subscribe(link.topics)
        return fresh


def _stream_of(parts: list[bytes]) -> str | None:
    try:
        return wire.read_topic(parts[0])
    except WireError:
        return None
