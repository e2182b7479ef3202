"""MJPEG over HTTP, as cameras speak it (multipart/x-mixed-replace).

Cameras get boundaries, lengths and line ends wrong in every way, but a JPEG marks its own start
and end. So pictures are found by their markers, and each is handed on at its last byte. The
boundary is learnt from the body, and serves to end a picture that was cut.
"""

import re
import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

from markwatch_common.errors import MediaError, it
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.limits import MAX_JPEG_SEGMENTS, MAX_PART_BYTES
from markwatch_common.media.picture import Coding
from markwatch_common.media.pictures.jpeg_structure import JPEG_SIGNATURE, MARKER

_SOI, _EOI, _SOS = 0xD8, 0xD9, 0xDA
_BOUNDARY_LINE = re.compile(rb"(?:\A|\n)(--[ -~]{1,200})\r?\n")
_PICTURE_HEADER = re.compile(rb"content-type: {0,8}image/", re.I)
_LONGEST_DELIMITER = 210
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


def pictures_in(chunks: Iterable[bytes]) -> Iterator[bytes | MediaError]:
    """Each JPEG, which may yet prove cut, or an error for a picture's part that holds none."""
    return _Splitter(iter(chunks)).pictures()


class _Splitter:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._buffer = bytearray()
        self._delimiter: re.Pattern[bytes] | None = None

    def pictures(self) -> Iterator[bytes | MediaError]:
        while True:
            start = self._next_picture()
            between = self._take(len(self._buffer) if start is None else start)
            announced = len(_PICTURE_HEADER.findall(between))
            for _ in range(announced - 1):
                yield MediaError("the part holds no JPEG")
            if start is None:
                if announced:
                    raise MediaError("the stream broke off in the middle of a picture")
                return
            if boundaries := _BOUNDARY_LINE.findall(between):
                self._delimiter = re.compile(rb"\n%b(?:--)?\r?\n" % re.escape(boundaries[-1]))
            # A second JPEG in one part is a preview or a gain map.
            is_trailer = self._delimiter is not None and not (announced or b"--" in between)
            picture = self._take(self._end_of_picture())
            if not is_trailer:
                yield picture

    def _next_picture(self) -> int | None:
        searched = 0
        while (start := self._buffer.find(JPEG_SIGNATURE, searched)) < 0:
            searched = max(len(self._buffer) - len(JPEG_SIGNATURE), 0)
            if not self._read():
                return None
        return start

    def _end_of_picture(self) -> int:
        """Steps over segments by their lengths, since metadata may hold a thumbnail."""
        buffer = self._buffer
        position = unchecked = 2
        for _ in range(MAX_JPEG_SEGMENTS):
            at, marker = self._next_marker(position, unchecked)
            if marker in (None, _SOI):
                return at
            if marker == _EOI:
                return at + 2
            self._need(at + 4)
            position = at + 2 + max(int.from_bytes(buffer[at + 2 : at + 4]), 2)
            self._need(position + 1)
            in_step = marker != _SOS and buffer[position : position + 1] == b"\xff"
            unchecked = position if in_step else at + 2
        return position

    def _next_marker(self, position: int, unchecked: int) -> tuple[int, int | None]:
        """Where the next marker is, and which. None where the part ends first."""
        buffer = self._buffer
        while True:
            found = MARKER.search(buffer, position)
            limit = found.start() if found else len(buffer)
            if self._delimiter and (end := self._delimiter.search(buffer, unchecked, limit)):
                return end.start() - (buffer[end.start() - 1] == ord("\r")), None
            if found:
                return limit, buffer[limit + 1]
            position = max(position, limit - 1)
            unchecked = max(unchecked, limit - _LONGEST_DELIMITER)
            if not self._read():
                return limit, None

    def _need(self, size: int) -> None:
        while len(self._buffer) < size and self._read():
            pass

    def _read(self) -> bool:
        if len(self._buffer) > MAX_PART_BYTES:
            raise MediaError(f"a part is over the limit of {MAX_PART_BYTES >> 20} MiB")
        chunk = next(self._chunks, None)
        self._buffer += chunk or b""
        return chunk is not None

    def _take(self, size: int) -> bytes:
        taken = bytes(self._buffer[:size])
        del self._buffer[:size]
        return taken
