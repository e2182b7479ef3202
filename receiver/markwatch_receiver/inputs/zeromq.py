"""Frames and digests from any number of senders over ZeroMQ."""

import contextlib
import threading
from collections.abc import Iterator, Mapping

from markwatch_common.errors import WireError
from markwatch_common.media.decoding.frame import VideoFormat
from markwatch_common.net import subscriber, wire
from markwatch_receiver.inputs.arrival import Arrival, Rejection
from markwatch_receiver.inputs.input import Sink, Wanted

_POLL_SECONDS = 0.1
_JPEG = VideoFormat("jpeg")


class Subscriber:
    """Subscribes to senders, whichever end starts first."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._subscriber = subscriber.Subscriber()
        self._wanted = Wanted()
        self._troubles: Mapping[str, str] = {}
        self._pausing = threading.Event()
        self._thread: threading.Thread | None = None

    @contextlib.contextmanager
    def changing_to(self, wanted: Wanted) -> Iterator[None]:
        """Messages wait until the next `start`."""
        self._pause()
        for address in wanted.topics:
            subscriber.check_address(address, wanted.curves.get(address))
        yield
        self._subscriber.follow(wanted.topics, wanted.curves)
        self._wanted = wanted
        self._tell_of_troubles()

    def start(self) -> None:
        if self._wanted.topics and self._thread is None:
            self._pausing.clear()
            self._thread = threading.Thread(target=self._run, name="zeromq", daemon=True)
            self._thread.start()

    def stop(self) -> None:
        self._pause()
        self._subscriber.close()

    def _pause(self) -> None:
        self._pausing.set()
        if self._thread is not None:
            self._thread.join()
            self._thread = None

    def _run(self) -> None:
        while not self._pausing.is_set():
            for address, content in self._subscriber.receive(_POLL_SECONDS):
                if isinstance(content, WireError):
                    self._reject(None, address, content)
                else:
                    self._hand_on(content, address)
            self._tell_of_troubles()

    def _tell_of_troubles(self) -> None:
        before = self._troubles
        self._troubles = self._subscriber.troubles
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
