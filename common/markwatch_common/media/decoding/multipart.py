"""Finds the pictures in the body of an MJPEG stream (multipart/x-mixed-replace).

Cameras get boundaries, lengths and line ends wrong in every way, but a JPEG marks its own start
and end. So pictures are found by their markers, and each is handed on at its last byte. The
boundary is learnt from the body, and serves to end a picture that was cut.
"""

import re
from collections.abc import Iterable, Iterator

from markwatch_common.errors import MediaError
from markwatch_common.media.limits import MAX_JPEG_SEGMENTS, MAX_PART_BYTES
from markwatch_common.media.pictures.jpeg_structure import JPEG_SIGNATURE, MARKER

_SOI, _EOI, _SOS = 0xD8, 0xD9, 0xDA
_BOUNDARY_LINE = re.compile(rb"(?:\A|\n)(--[ -~]{1,200})\r?\n")
_PICTURE_HEADER = re.compile(rb"content-type: {0,8}image/", re.I)
_LONGEST_DELIMITER = 210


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
