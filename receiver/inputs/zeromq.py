"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Set

import zmq

from common import wire
from common.curve import CurveClient
from common.errors import WireError
from common.link import Link, new_context
from receiver.inputs.frame import Frame, Rejection, Sink

_POLL_MS = 100
_BATCH = 16


class Subscriber:
    """Subscribes to senders, whichever end starts first. Call it from one thread at a time."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._context = new_context()
        self._links: list[Link] = []
        self._topics: Mapping[str, Set[str]] = {}
        self._wanted: Callable[[str, str], bool] = lambda address, stream: False
        self._pausing = threading.Event()
        self._thread: threading.Thread | None = None

    def follow(
        self,
        topics: Mapping[str, Set[str]],
        wanted: Callable[[str, str], bool],
        curves: Mapping[str, CurveClient] | None = None,
    ) -> None:
        """While paused, change to these addresses and topics; after SettingsError nothing changed.

        A topic is only a prefix, so `wanted(address, stream)` has the last word.
        """
        old, links = {(link.address, link.curve): link for link in self._links}, []
        with contextlib.ExitStack() as undo:
            for address in topics:
                curve = (curves or {}).get(address)
                if (link := old.pop((address, curve), None)) is None:
                    link = Link(self._context, address, curve)
                    undo.callback(link.close)
                links.append(link)
            undo.pop_all()
        for link in old.values():
            link.close()
        self._links, self._topics, self._wanted = links, topics, wanted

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
            for link in self._links:
                if link.socket in ready:
                    self._read_messages(link)
                if error := link.tend(link.events in ready):
                    self._reject(None, link.address, error)

    def _read_messages(self, link: Link) -> None:
        with contextlib.suppress(zmq.Again):
            for _ in range(_BATCH):
                self._hand_on(link.receive(), link.address)

    def _hand_on(self, parts: list[bytes], address: str) -> None:
        stream = _stream_of(parts)
        if stream is not None and not self._wanted(address, stream):
            return
        try:
            message = wire.unpack(parts)
        except WireError as error:
            self._reject(stream, address, error)
            return
        if message.header.kind == "digest":
            self._sink.take_digest(message)
        else:
            self._sink.take_frame(Frame(message.stream, message.payload, message.header, address))

    def _reject(self, stream: str | None, address: str, error: WireError) -> None:
        cause = f"a message from {address}: {error}"
        self._sink.take_unreadable(stream, Rejection.BAD_MESSAGE, cause)


def _stream_of(parts: list[bytes]) -> str | None:
    try:
        return wire.read_topic(parts[0])
    except WireError:
        return None
