"""MJPEG over HTTP, as cameras speak it."""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from markwatch_common.errors import MediaError, it
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.multipart import pictures_in
from markwatch_common.media.picture import Coding

_READ_BYTES = 1 << 18


@dataclass
class Camera:
    """An open stream, to be read once like a `Video`. It is closed when `frames()` ends."""

    body: BinaryIO
    head: bytes
    """What has been read from the body already."""
    name: str
    timeout_seconds: float
    codec = "mjpeg"
    live = True
    is_remote_playlist = endless = has_failed = False
    burst_seconds = 0.0
    sound = program = rate = sample_aspect = top_field_first = expected_frames = None

    def frames(self) -> Generator[Frame, None, None]:
        """Raises MediaError where the stream stalls, breaks off or has no picture."""
        number = started = None
        with self.body:
            self._waiting_since = time.monotonic()
            for number, content in enumerate(pictures_in(self._chunks())):
                now = time.monotonic()
                started = now if started is None else started
                yield Frame(self.name, number, content, Coding(self.codec), now - started)
                self._waiting_since = time.monotonic()
        if number is None:
            raise MediaError(it("holds no JPEG"))

    def _chunks(self) -> Iterator[bytes]:
        yield self.head
        try:
            while chunk := self.body.read(_READ_BYTES):
                yield chunk
                # A camera that has lost its sensor may go on sending something.
                if time.monotonic() - self._waiting_since > self.timeout_seconds:
                    raise MediaError("the stream broke off: no picture arrived in time")
        except OSError as error:
            raise MediaError(f"the stream broke off: {error.strerror}") from None
