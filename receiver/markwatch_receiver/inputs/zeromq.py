"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import queue
import threading
from collections.abc import Iterator

from markwatch_common.errors import WireError
from markwatch_common.net import wire
from markwatch_common.net.link import Deliveries, Link
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.inputs.input import Sink, Wanted

_POLL_SECONDS = 0.1


class Subscriber:
    """Subscribes to senders, whichever end starts first."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._deliveries = Deliveries()
        self._links: list[Link] = []
        self._wanted = Wanted()
        self._pausing = threading.Event()
        self._thread: threading.Thread | None = None

    @contextlib.contextmanager
    def changing_to(self, wanted: Wanted) -> Iterator[None]:
        """Messages wait until the next `start`."""
        self._pause()
        old, links = {(link.address, link.curve): link for link in self._links}, []
        with contextlib.ExitStack() as undo:
            for address in wanted.topics:
                curve = wanted.curves.get(address)
                if (link := old.pop((address, curve), None)) is None:
                    link = Link(self._deliveries, address, curve)
                    undo.callback(link.close)
                links.append(link)
            yield
            undo.pop_all()
        for link in old.values():
            link.close()
        self._links, self._wanted = links, wanted

    def start(self) -> None:
        if self._links and self._thread is None:
            self._pausing.clear()
            self._thread = threading.Thread(target=self._run, name="zeromq", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._pause()
        while self._links:
            self._links.pop().close()

    def _pause(self) -> None:
        self._pausing.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None

    def _run(self) -> None:
        for link in self._links:
            link.subscribe(self._wanted.topics[link.address])
        while not self._pausing.is_set():
            try:
                link, content = self._deliveries.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if link.is_closed:
                continue
            if isinstance(content, WireError):
                self._reject(None, link.address, content)
            else:
                self._hand_on(content, link.address)

    def _hand_on(self, parts: list[bytes], address: str) -> None:
        stream = _stream_of(parts)
        if stream is not None and not self._wanted.takes(address, stream):
            return
        try:
            message = wire.unpack(parts)
        except WireError as error:
            self._reject(stream, address, error)
            return
        if message.header.kind == "digest":
            self._sink.take_digest(message)
        else:
            self._sink.take_frame(Arrival(message.stream, message.payload, message.header, address))

    def _reject(self, stream: str | None, address: str, error: WireError) -> None:
        cause = f"a message from {address}: {error}"
        self._sink.take_unreadable(stream, Rejection.BAD_MESSAGE, cause)


def _stream_of(parts: list[bytes]) -> str | None:
    try:
        return wire.read_topic(parts[0])
    except WireError:
        return None
