"""Delivers the body of an HTTP URL that is no playlist: a live stream, or a file."""

import io
import os
from collections.abc import Generator
from contextlib import ExitStack
from typing import BinaryIO, cast

from markwatch_common.errors import MediaError, standalone
from markwatch_common.media.delivery.containers import open_stream
from markwatch_common.media.delivery.framing import is_transport
from markwatch_common.media.delivery.payload import (
    Chunk,
    deliver_chunks,
    owning,
    sniff,
    stream_error,
)
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.net.download import Download

_READ_BYTES = 1 << 16
_CHEAPER_THAN_A_REQUEST_BYTES = 1 << 18


def deliver_body(url: str, download: Download, head: bytes) -> Delivery:
    """`head` has been read from it already."""
    if download.length is None or not (download.takes_ranges or head[4:8] == b"ftyp"):
        return deliver_chunks(_chunks(download, head), live=not download.has_length)
    file = _RemoteFile(url, download, head, download.length)
    with ExitStack() as stack:
        stack.enter_context(file)
        try:
            beginning, _ = sniff(iter(lambda: file.read(_READ_BYTES), b""))
        except OSError as error:
            raise stream_error(str(error.strerror), opened=False) from None
        file.seek(0)
        if is_transport(beginning):
            stack.pop_all()
            return deliver_chunks(_chunks(file, b""), live=False)
        container = stack.enter_context(open_stream(cast(BinaryIO, file)))
        return Delivery(pieces=owning(stack.pop_all(), iter([container])))


def _chunks(body: io.RawIOBase, head: bytes) -> Generator[Chunk, None, None]:
    with body:
        if head:
            yield head
        try:
            while data := body.read(_READ_BYTES):
                yield data
        except OSError as error:
            raise stream_error(str(error.strerror), opened=True) from None


class _RemoteFile(io.RawIOBase):
    """Its beginning is remembered, so that a file read in order takes one connection."""

    def __init__(self, url: str, download: Download, head: bytes, length: int) -> None:
        self._url = url
        self._first = self._download = download
        self._beginning = head
        self._length = length
        self._position = 0
        self._downloaded = len(head)

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        start = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._length}[whence]
        self._position = max(0, start + offset)
        return self._position

    def read(self, size: int = -1) -> bytes:
        size = _READ_BYTES if size < 0 else size
        if self._position >= self._length:
            return b""
        data = self._beginning[self._position : self._position + size] or self._fetch(size)
        self._position += len(data)
        return data

    def close(self) -> None:
        self._download.close()
        self._first.close()
        super().close()

    def _fetch(self, size: int) -> bytes:
        ahead = self._position - self._downloaded
        if not 0 <= ahead <= _CHEAPER_THAN_A_REQUEST_BYTES:
            self._download.close()
            try:
                self._download = self._first.client.open(self._url, self._position)
            except MediaError as error:
                raise OSError(0, standalone(error.fault)) from None
            self._downloaded = self._position if self._download.is_partial else 0
        while (ahead := self._position - self._downloaded) and self._take(min(ahead, _READ_BYTES)):
            pass
        return self._take(size)

    def _take(self, size: int) -> bytes:
        data = self._download.read(size)
        if self._downloaded == len(self._beginning) < _READ_BYTES:
            self._beginning += data
        self._downloaded += len(data)
        return data
