"""Frames and digests from any number of senders over ZeroMQ."""

import time
from collections.abc import Mapping
from contextlib import closing
from math import inf

from markwatch_common.errors import WireError
from markwatch_common.media.decoding.frame import VideoFormat
from markwatch_common.net import wire
from markwatch_common.net.subscriber import Subscriber
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.inputs.input import Sink, StreamThread, Wanted

_POLL_SECONDS = 0.1
_FRAMES_SECONDS = 30.0
_HANG_SECONDS = 20
_JPEG = VideoFormat("jpeg")


class ZeroMqInputs:
    """Subscribes to senders, whichever end starts first."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._wanted = Wanted()
        self._thread: StreamThread | None = None

    def follow(self, wanted: Wanted) -> None:
        self._wanted = wanted
        if not wanted.topics:
            self._thread = None
        elif self._thread is None:
            self._thread = StreamThread(self._run)
            self._thread.start()

    def _run(self, thread: StreamThread) -> None:
        followed, frame_at = None, -inf
        troubles: Mapping[str, str] = {}
        with closing(Subscriber()) as subscriber:
            while self._thread is thread:
                if followed is not self._wanted:
                    followed = self._wanted
                    subscriber.follow(followed.topics, followed.curves)
                    troubles = dict.fromkeys(followed.topics, "")  # so that all are told anew
                # Waking for each digest costs more than reading it. Frames are timed as they come.
                batches = time.monotonic() - frame_at > _FRAMES_SECONDS
                received = subscriber.receive(0 if batches else _POLL_SECONDS)
                for address, content in received:
                    if self._forward(content, address, thread):
                        frame_at = time.monotonic()
                thread.rest()
                before, troubles = troubles, subscriber.troubles
                for address in {address for address, _ in before.items() ^ troubles.items()}:
                    self._sink.take_connection(address, troubles.get(address))
                if batches and not received:
                    time.sleep(_POLL_SECONDS)

    def _forward(self, parts: list[bytes] | WireError, address: str, thread: StreamThread) -> bool:
        """Whether it was a frame."""
        stream = None
        try:
            if isinstance(parts, WireError):
                raise parts
            stream = wire.read_topic(parts[0])
            if not self._wanted.takes(address, stream):
                return False
            message = wire.unpack(parts)
        except WireError as error:
            self._sink.take_bad_message(stream, address, f"a message from {address}: {error}")
            return False
        thread.begin(stream, _HANG_SECONDS)
        if message.header.kind == "digest":
            self._sink.take_digest(message, address)
            return False
        jpeg, header = message.payload, message.header
        frame = Arrival(stream, jpeg, header, address, format=_JPEG, coded_bytes=len(jpeg))
        self._sink.take_frame(frame)
        return True
