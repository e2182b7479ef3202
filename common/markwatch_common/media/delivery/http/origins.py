"""Where a playlist's parts may come from: the network or this machine's files, and never both."""

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias
from urllib.parse import urlsplit

from markwatch_common.errors import MediaError, UnavailableError, it
from markwatch_common.media.location import is_url
from markwatch_common.net.download import Download, HttpClient
from markwatch_common.net.spelling import joined

MAX_DOCUMENT_BYTES = 16 << 20

_READ_BYTES = 1 << 16


@dataclass(frozen=True)
class FileRange:
    """A file, or some of its bytes."""

    uri: str
    start: int = 0
    length: int | None = None


@dataclass(frozen=True)
class Document:
    uri: str
    """After any redirection. The names in it are relative to this."""
    content: bytes


class HttpOrigin:
    is_network = True

    def __init__(self, client: HttpClient) -> None:
        self._client = client

    def resolve(self, base: str, name: str) -> str:
        """Raises MediaError for a name that lies outside this origin."""
        try:
            url = joined(base, name)
            if urlsplit(url).scheme in ("http", "https"):
                return url
        except ValueError:
            pass
        raise MediaError("a playlist from the network may name only http and https URLs")

    def read(self, part: FileRange) -> Generator[bytes, None, None]:
        with self._client.open(part.uri, part.start, part.length) as download:
            skip = 0 if download.is_partial else part.start
            yield from _window(_body(download), skip, part.length)

    def document(self, uri: str) -> Document:
        with self._client.open(uri) as download:
            return read_document(download)

    def close(self) -> None:
        self._client.close()


class FileOrigin:
    is_network = False

    def resolve(self, base: str, name: str) -> str:
        """Raises MediaError for a name that lies outside this origin."""
        path = name.removeprefix("file://").removeprefix("file:")
        if is_url(path) or "\0" in path:
            raise MediaError("a playlist in a file may name only files; give its URL instead")
        # As in a URL, a final slash marks a folder.
        return str(Path(base.rpartition("/")[0] + "/", path)) + "/" * path.endswith("/")

    def read(self, part: FileRange) -> Generator[bytes, None, None]:
        path = Path(part.uri)
        try:
            if path.exists() and not path.is_file():  # a pipe or a device might never end
                raise UnavailableError(it("is not a plain file"), answered=True)
            with path.open("rb") as file:
                file.seek(part.start)
                yield from _window(iter(lambda: file.read(_READ_BYTES), b""), 0, part.length)
        except OSError as error:
            raise UnavailableError(str(error.strerror), answered=True) from None

    def document(self, uri: str) -> Document:
        return Document(uri, read_whole(self.read(FileRange(uri))))

    def close(self) -> None:
        pass


Origin: TypeAlias = HttpOrigin | FileOrigin


def read_document(download: Download, head: bytes = b"") -> Document:
    return Document(download.url, head + read_whole(_body(download)))


def read_whole(chunks: Generator[bytes, None, None]) -> bytes:
    data = bytearray()
    with closing(chunks):
        for chunk in chunks:
            data += chunk
            if len(data) > MAX_DOCUMENT_BYTES:
                limit = f"{MAX_DOCUMENT_BYTES >> 20} MiB"
                raise MediaError(f"a playlist, key or initialisation segment is over {limit}")
    return bytes(data)


def _body(download: Download) -> Generator[bytes, None, None]:
    try:
        while data := download.read(_READ_BYTES):
            yield data
    except OSError as error:
        raise UnavailableError(str(error.strerror), answered=False) from None


def _window(chunks: Iterable[bytes], skip: int, length: int | None) -> Generator[bytes, None, None]:
    for chunk in chunks:
        kept, skip = chunk[skip:][:length], max(0, skip - len(chunk))
        if kept:
            yield kept
        if length is not None and not (length := length - len(kept)):
            return
    if length:
        raise UnavailableError(it("is shorter than its playlist says"), answered=True)
