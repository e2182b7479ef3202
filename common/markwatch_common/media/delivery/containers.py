"""Opens files, pipes and URLs with FFmpeg's libraries, letting each reach no more than it must."""

import os
import re
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.container import InputContainer

from markwatch_common.errors import MediaError, cannot_read
from markwatch_common.media.limits import MAX_PIXELS, check_size
from markwatch_common.media.pictures.stills import describe_foreign

DEFAULT_TIMEOUT_SECONDS = 10.0

NETWORK_SCHEMES = (
    *("http", "https", "udp", "rtp", "rtsp", "rtsps"),
    *("rtmp", "rtmps", "srt", "rist", "tcp"),
)
HEAD_BYTES = 256
"""How much of a file is read to tell its format."""

_Y4M_SIZE = re.compile(rb"YUV4MPEG2(?=[^\n]* W([0-9]+))(?=[^\n]* H([0-9]+))")


def open_file(path: Path, format_name: str | None = None) -> InputContainer:
    """FFmpeg is given a descriptor, since it would take a name for a protocol or a format."""
    head = b""
    try:
        with path.open("rb", buffering=0) as file:
            head = os.pread(file.fileno(), HEAD_BYTES, 0)
            options = {"protocol_whitelist": "fd", "fd": str(file.fileno())}
            return open_container("fd:", options, format=format_name)
    except av.FFmpegError:
        raise _unreadable(head) from None
    except OSError as error:
        raise MediaError(cannot_read(error)) from None


def open_stream(
    file: BinaryIO, head: bytes = b"", format_name: str | None = None
) -> InputContainer:
    """Open a file object or a pipe, from which `head` has been read already."""
    try:
        reader = _UnnamedFile(file, head)
        return open_container(
            reader, {"protocol_whitelist": "none"}, format=format_name, buffer_size=1 << 18
        )
    except av.FFmpegError:
        raise _unreadable(reader.beginning) from None
    except OSError as error:
        raise MediaError(cannot_read(error)) from None


def read_up_to(file: BinaryIO, size: int) -> bytes:
    """Less only at the end: a pipe or a download gives what it has."""
    data = bytearray()
    while len(data) < size and (more := file.read(min(size - len(data), 1 << 20))):
        data += more
    return bytes(data)


def describe_failure(error: Exception) -> str:
    """The cause alone: PyAV's own text repeats the URL, with its password."""
    if isinstance(error, av.error.ExitError):
        return "nothing arrived in time"
    return str(getattr(error, "strerror", error))


def open_container(
    target: Any, container_options: dict[str, str], **arguments: Any
) -> InputContainer:
    """Raises PyAV's errors, which may repeat the URL."""
    container: InputContainer = av.open(
        target,
        "r",
        options={"max_pixels": str(MAX_PIXELS)},
        container_options=container_options,
        metadata_errors="replace",
        **arguments,
    )
    return container


def _unreadable(head: bytes) -> MediaError:
    if size := _Y4M_SIZE.match(head):
        try:
            check_size(int(size[1]), int(size[2]))
        except MediaError as error:
            return error
    if head[4:8] == b"ftyp" or head.startswith((b"YUV4MPEG2", b"\x1a\x45\xdf\xa3", b"#EXTM3U")):
        return MediaError("the video is damaged, cut short or too large")
    return MediaError(describe_foreign(head, "a picture or a video"))


class _UnnamedFile:
    """A file object without its name, and with what was read from it put back."""

    def __init__(self, file: BinaryIO, head: bytes) -> None:
        self._file = file
        self._unread = head
        self.beginning = b""
        if file.seekable():
            file.seek(-len(head), os.SEEK_CUR)
            self._unread = b""
            self.seek, self.tell = file.seek, file.tell

    def read(self, size: int) -> bytes:
        if self._unread:
            data, self._unread = self._unread[:size], self._unread[size:]
        else:
            data = self._file.read(size)
        self.beginning = self.beginning or data[:HEAD_BYTES]
        return data
