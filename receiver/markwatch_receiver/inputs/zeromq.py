"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import queue
import threading
import time
from collections.abc import Iterator

from markwatch_common.errors import WireError
from markwatch_common.media.decoding.frame import VideoFormat
from markwatch_common.net import wire
from markwatch_common.net.link import Deliveries, Link
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.inputs.input import Sink, Wanted

_POLL_SECONDS = 0.1
_JPEG = VideoFormat("jpeg")


class Subscriber:
    """Subscribes to senders, whichever end starts first."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._deliveries = Deliveries()
        self._links: list[Link] = []
        self._wanted = Wanted()
        self._troubles: dict[str, str] = {}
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
        self._tell_of_troubles()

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
        look_at = 0.0
        while not self._pausing.is_set():
            if time.monotonic() >= look_at:
                look_at = time.monotonic() + _POLL_SECONDS
                self._tell_of_troubles()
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

    def _tell_of_troubles(self) -> None:
        before = self._troubles
        self._troubles = {link.address: why for link in self._links if (why := link.trouble)}
        for address in before.keys() | self._troubles.keys():
            if before.get(address) != self._troubles.get(address):
                self._sink.take_connection(address, self._troubles.get(address))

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
            jpeg, header = message.payload, message.header
            frame = Arrival(
                message.stream, jpeg, header, address, format=_JPEG, coded_bytes=len(jpeg)
            )
            self._sink.take_frame(frame)

    def _reject(self, stream: str | None, address: str, error: WireError) -> None:
        cause = f"a message from {address}: {error}"
        self._sink.take_unreadable(stream, Rejection.BAD_MESSAGE, cause)


def _stream_of(parts: list[bytes]) -> str | None:
    try:
        return wire.read_topic(parts[0])
    except WireError:
        return None
