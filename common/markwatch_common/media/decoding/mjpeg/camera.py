"""MJPEG over HTTP, as cameras speak it."""

import time
from collections.abc import Generator, Iterator
from fractions import Fraction
from typing import BinaryIO

from markwatch_common.errors import MediaError, it
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.mjpeg.multipart import pictures_in
from markwatch_common.media.picture import Coding

_READ_BYTES = 1 << 18


class Camera:
    """An open stream, to be read once like a `Video`. It is closed when `frames()` ends."""

    codec = "mjpeg"
    live = True
    is_remote_playlist = False
    burst_seconds = 0.0
    endless = False
    has_failed = False
    sound = None
    program: int | None = None
    rate: Fraction | None = None
    sample_aspect: Fraction | None = None
    top_field_first: bool | None = None
    expected_frames: int | None = None

    def __init__(self, body: BinaryIO, head: bytes, name: str, timeout_seconds: float) -> None:
        """`head` has been read from the body already."""
        self.name = name
        self._body = body
        self._head = head
        self._timeout_seconds = timeout_seconds
        self._asked = 0.0

    def frames(self) -> Generator[Frame, None, None]:
        """Raises MediaError where the stream stalls, breaks off or has no picture."""
        number = started = None
        with self._body:
            self._asked = time.monotonic()
            for number, content in enumerate(pictures_in(self._chunks())):
                now = time.monotonic()
                started = now if started is None else started
                yield Frame(self.name, number, content, Coding(self.codec), now - started)
                self._asked = time.monotonic()
        if number is None:
            raise MediaError(it("holds no JPEG"))

    def _chunks(self) -> Iterator[bytes]:
        yield self._head
        try:
            while chunk := self._body.read(_READ_BYTES):
                yield chunk
                # A camera that has lost its sensor may go on sending something.
                if time.monotonic() - self._asked > self._timeout_seconds:
                    raise MediaError("the stream broke off: no picture arrived in time")
        except OSError as error:
            raise MediaError(f"the stream broke off: {error.strerror}") from None
