"""Opens whatever a command is given as its source, by its content and never by its name."""

import logging
import os
import re
import sys
from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, Literal, cast

from markwatch_common.errors import MediaError, SettingsError, cannot_read, it
from markwatch_common.media.decoding.camera import Camera
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.reader import Video
from markwatch_common.media.delivery.containers import (
    HEAD_BYTES,
    open_file,
    open_stream,
    read_up_to,
)
from markwatch_common.media.delivery.framing import SNIFF_BYTES, SYNC, is_transport
from markwatch_common.media.delivery.opening import deliver, deliver_download, is_playlist
from markwatch_common.media.delivery.pieces import Delivery, Piece
from markwatch_common.media.location import STANDARD_STREAM, Location, is_url, local_path
from markwatch_common.media.picture import Picture
from markwatch_common.media.pictures.jpeg_structure import JPEG_SIGNATURE, begins_motion_jpeg
from markwatch_common.media.pictures.stills import (
    SIGNATURE_BYTES,
    check_picture_bytes,
    describe_foreign,
    is_html,
    still_format,
)
from markwatch_common.net.hosts import check_host_and_port
from markwatch_common.net.redaction import redact_url

_PIECE_BYTES = 1 << 16
_READ_BYTES = 1 << 20
_LARGEST_MOTION_JPEG_FRAME = 64 << 20
_PICTURE_NAME = re.compile(r"[^.].*\.(jpe?g|png|jp2|j2k|tiff?|bmp|gif|webp|avif|p[pg]m)", re.I)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    name: str
    """Fit to show: a URL has lost its secrets."""
    kind: Literal["picture", "folder", "video"]
    frames: Iterator[Frame]
    """To be read once. A video that fails as a whole raises MediaError from here."""
    picture_count: int | None = None
    path: Path | None = None
    video: Video | Camera | None = None
    head: bytes = b""
    """The first bytes of a video in a file or a pipe."""

    @property
    def expected_frames(self) -> int | None:
        return self.video.expected_frames if self.video else self.picture_count


@dataclass(frozen=True)
class ConnectedSource:
    """A video that is connected to, before a programme is chosen or a frame decoded."""

    name: str
    delivery: Delivery
    path: Path | None = None
    head: bytes = b""

    def open(self, program: int | None, options: ReadOptions) -> Source:
        size = self.path.stat().st_size if self.path and self.delivery.seconds is None else None
        video = Video(self.delivery, self.name, options, program=program, head=self.head, size=size)
        return Source(self.name, "video", video.frames(), None, self.path, video, self.head)


def open_source(text: str, options: ReadOptions | None = None) -> Source:
    """Open a picture, a folder of pictures, a video, a URL, or `-` for standard input.

    A MediaError from here, or from the frames, gives the cause without the source's name.
    """
    options, location = options or ReadOptions(), Location.parse(text)
    options = replace(options, track=location.track)
    if location.selects_all:
        raise SettingsError("only a receiver's input can be all programmes or all renditions")
    connected = connect(location, options.timeout_seconds)
    if isinstance(connected, Source):
        if location.program or location.rendition:
            raise MediaError(it("has no programmes or renditions to choose from"))
        return connected
    ladder, rendition = connected.delivery.renditions, connected.delivery.rendition
    if location.rendition not in (None, "best", "worst") and not ladder:
        connected.delivery.pieces.close()
        raise MediaError(it("is not a ladder, so it has no renditions to choose from"))
    if location.rendition is None and rendition is not None and len(ladder) > 1:
        choices = ", ".join(one.selector for one in ladder)
        _log.info("%s: reading rendition %s of %s", connected.name, rendition.selector, choices)
    return connected.open(None if location.program is None else int(location.program), options)


def read_video(location: str | Path | BinaryIO) -> Iterator[Picture]:
    """Each frame, decoded. Raises MediaError at the first that is unreadable."""
    if isinstance(location, str | Path):
        source = open_source(str(location))
    else:
        opened = _open_content(location, STANDARD_STREAM)
        source = opened if isinstance(opened, Source) else opened.open(None, ReadOptions())
    for frame in source.frames:
        yield frame.decode()


def connect(location: Location, timeout_seconds: float) -> Source | ConnectedSource:
    """Pictures and cameras have nothing to choose, and come as a Source."""
    address, name = location.address, source_name(location.text())
    try:
        if address == STANDARD_STREAM:
            return _open_standard_input()
        if address.startswith(("http://", "https://")):
            return _open_http(location, name, timeout_seconds)
        if (path := local_path(address)) is None:
            return ConnectedSource(name, deliver(location, timeout_seconds))
        if path.is_dir():
            return _open_folder(path, name)
        if not path.is_file():  # a named pipe, or nothing at all
            return _open_content(path.open("rb", buffering=0), name)
        with path.open("rb", buffering=0) as file:
            if not is_playlist(os.pread(file.fileno(), HEAD_BYTES, 0)):
                return _open_content(file, name, path)
        return ConnectedSource(
            name, deliver(replace(location, address=str(path)), timeout_seconds), path
        )
    except OSError as error:
        raise MediaError(cannot_read(error)) from None
    except SettingsError as error:
        raise MediaError(error.fault) from None


def source_name(location: str) -> str:
    return redact_url(location) if is_url(location) else location


def _open_http(location: Location, name: str, timeout_seconds: float) -> Source | ConnectedSource:
    """A live stream stays on its first connection, since its server may take no second."""
    from markwatch_common.net.download import HttpClient  # its libraries are slow to import
    from markwatch_common.net.tls import Trust

    check_host_and_port(location.address)
    trust = Trust(location.verifies_tls, location.ca_file)
    download = HttpClient(location.address, timeout_seconds, trust).open(location.address)
    download.closes_client = True
    body, head = cast(BinaryIO, download), b""
    if not download.content_type.startswith("multipart/"):
        head = read_up_to(body, SIGNATURE_BYTES)
        if is_html(head):
            raise MediaError(describe_foreign(head, "a picture or a video"))
        if download.has_length or not head.lstrip().startswith((JPEG_SIGNATURE, b"--")):
            return ConnectedSource(
                name, deliver_download(location, download, head, timeout_seconds)
            )
    camera = Camera(body, head, name, timeout_seconds)
    return Source(name, "video", camera.frames(), video=camera)


def _open_standard_input() -> Source | ConnectedSource:
    if sys.stdin is None or sys.stdin.isatty():
        raise MediaError("nothing is piped to standard input")
    # Unbuffered, so that a live pipe's frames are not held back to fill a buffer.
    file = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
    return _open_content(file, STANDARD_STREAM)


def _open_content(file: BinaryIO, name: str, path: Path | None = None) -> Source | ConnectedSource:
    head = read_up_to(file, HEAD_BYTES)
    picture_format = still_format(head)
    is_motion_jpeg = False
    if picture_format == "JPEG":
        head, is_motion_jpeg = _read_past_first_jpeg(file, head)
    if picture_format is not None and not is_motion_jpeg:
        content = path or _read_rest(file, head)
        return Source(name, "picture", iter([Frame(name, 0, content)]), 1, path)
    if not is_motion_jpeg and SYNC in head and not head.startswith(b"YUV4MPEG"):
        head += read_up_to(file, SNIFF_BYTES - len(head))
    pieces = _local_pieces(file, head, path, "mjpeg" if is_motion_jpeg else None)
    return ConnectedSource(
        name, Delivery(pieces=pieces, from_network=False), path, head[:HEAD_BYTES]
    )


def _read_past_first_jpeg(file: BinaryIO, head: bytes) -> tuple[bytes, bool]:
    while (verdict := begins_motion_jpeg(head)) is None and len(head) < _LARGEST_MOTION_JPEG_FRAME:
        if not (more := read_up_to(file, len(head))):
            break
        head += more
    return head, bool(verdict)


def _read_rest(file: BinaryIO, head: bytes) -> bytes:
    data = bytearray(head)
    while more := file.read(_READ_BYTES):
        data += more
        check_picture_bytes(len(data))
    return bytes(data)


def _open_folder(folder: Path, name: str) -> Source:
    frames = []
    for path in sorted(folder.iterdir(), key=_natural_order):
        if _counts_as_picture(path):
            frames.append(Frame(str(path), 0, path))
        else:
            _log.info("%s: skipped, as it is not a picture", path)
    if not frames:
        raise MediaError("the folder holds no picture")
    return Source(name, "folder", iter(frames), len(frames), folder)


def _counts_as_picture(path: Path) -> bool:
    """A file that only claims to be a picture counts too, so that it fails and is not missed."""
    claims = _PICTURE_NAME.fullmatch(path.name) is not None
    try:
        if not path.is_file():
            return claims and not path.exists()
        with path.open("rb") as file:
            return still_format(file.read(SIGNATURE_BYTES)) is not None or claims
    except OSError:
        return claims


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """frame2 comes before frame10, and a name's suffix does not change the order."""
    parts = re.split(r"([0-9]+)", path.stem)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def _local_pieces(
    file: BinaryIO, head: bytes, path: Path | None, format_name: str | None
) -> Generator[Piece, None, None]:
    """`head` has been read from `file`. A `path` is opened anew, in place of `file`."""
    if format_name is not None or not is_transport(head):
        with (
            open_file(path, format_name) if path else open_stream(file, head, format_name) as found
        ):
            # FFmpeg looks further for a transport stream's first packet than we do.
            if path is None or found.format.name != "mpegts":
                yield found
                return
    try:
        with path.open("rb", buffering=0) if path else nullcontext(file) as opened:
            if path is None:
                yield head
            while chunk := opened.read(_PIECE_BYTES):
                yield chunk
    except OSError as error:
        raise MediaError(cannot_read(error)) from None
