"""Opens whatever a command is given as its source, by its content and never by its name."""

import logging
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal, cast
from urllib.parse import unquote, urlsplit

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.containers import (
    DEFAULT_TIMEOUT_SECONDS,
    open_file,
    open_stream,
)
from markwatch_common.media.frame import Frame
from markwatch_common.media.location import is_url
from markwatch_common.media.pictures.jpeg_structure import JPEG_SIGNATURE, begins_motion_jpeg
from markwatch_common.media.pictures.stills import (
    SIGNATURE_BYTES,
    check_picture_bytes,
    describe_foreign,
    is_html,
    still_format,
)
from markwatch_common.media.video.camera import Camera
from markwatch_common.media.video.reader import Video, open_video
from markwatch_common.net.redaction import redact

STANDARD_STREAM = "-"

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
    expected_frames: int | None
    path: Path | None = None
    video: Video | Camera | None = None
    head: bytes = b""
    """The first bytes of a video in a file or a pipe."""


def open_source(location: str, *, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS) -> Source:
    """Open a picture, a folder of pictures, a video, a URL, or `-` for standard input.

    A MediaError from here, or from the frames, gives the cause without the source's name.
    """
    try:
        if location == STANDARD_STREAM:
            return _open_standard_input()
        path = local_path(location)
        if location.startswith(("http://", "https://")):
            return _of_video(_open_http(location, timeout_seconds))
        if path is None:
            return _of_video(open_video(location, timeout_seconds=timeout_seconds))
        if path.is_dir():
            return _open_folder(path, location)
        if not path.is_file():  # a named pipe, or nothing at all
            return _open_content(path.open("rb", buffering=0), location)
        with path.open("rb", buffering=0) as file:
            return _open_content(file, location, path)
    except OSError as error:
        raise MediaError(f"cannot read it: {error.strerror}") from None


def local_path(location: str) -> Path | None:
    """The file or folder that a source names. None for a network URL or standard input."""
    if not location:
        raise MediaError("the name is empty")
    if location.startswith("file://"):
        return Path(unquote(urlsplit(location).path))
    return None if location == STANDARD_STREAM or is_url(location) else Path(location)


def source_name(location: str) -> str:
    return redact(location) if is_url(location) else location


def _open_http(url: str, timeout_seconds: float) -> Video | Camera:
    """A live stream stays on its first connection, since its server may take no second."""
    from markwatch_common.net.download import Download

    download = Download(url, timeout_seconds)
    body, name = cast(BinaryIO, download), redact(url)
    if download.content_type.startswith("multipart/"):
        return Camera(body, b"", name, timeout_seconds)
    head = _read_up_to(body, SIGNATURE_BYTES)
    if is_html(head):
        raise MediaError(describe_foreign(head, "a picture or a video"))
    # FFmpeg fetches these itself: it seeks in a file, and follows a playlist or a manifest.
    if download.has_length or head.startswith((b"#EXTM3U", b"<")):
        download.close()
        return open_video(url, timeout_seconds=timeout_seconds)
    if head.lstrip().startswith((JPEG_SIGNATURE, b"--")):
        return Camera(body, head, name, timeout_seconds)
    return Video(open_stream(body, head), name, from_network=True)


def _open_standard_input() -> Source:
    if sys.stdin is None or sys.stdin.isatty():
        raise MediaError("nothing is piped to standard input")
    # Unbuffered, so that a live pipe's frames are not held back to fill a buffer.
    file = open(sys.stdin.fileno(), "rb", buffering=0, closefd=False)  # noqa: SIM115
    return _open_content(file, STANDARD_STREAM)


def _open_content(file: BinaryIO, name: str, path: Path | None = None) -> Source:
    head = _read_up_to(file, 8 * SIGNATURE_BYTES)
    picture_format = still_format(head)
    is_motion_jpeg = False
    if picture_format == "JPEG":
        head, is_motion_jpeg = _read_past_first_jpeg(file, head)
    if picture_format is not None and not is_motion_jpeg:
        content = path or _read_rest(file, head)
        return Source(name, "picture", iter([Frame(name, 0, content)]), 1, path)
    format_name = "mjpeg" if is_motion_jpeg else None
    container = open_file(path, format_name) if path else open_stream(file, head, format_name)
    return _of_video(Video(container, name, head=head), path, head[: 8 * SIGNATURE_BYTES])


def _of_video(video: Video | Camera, path: Path | None = None, head: bytes = b"") -> Source:
    return Source(video.name, "video", video.frames(), video.expected_frames, path, video, head)


def _read_up_to(file: BinaryIO, size: int) -> bytes:
    data = bytearray()
    while len(data) < size and (more := file.read(min(size - len(data), _READ_BYTES))):
        data += more
    return bytes(data)


def _read_past_first_jpeg(file: BinaryIO, head: bytes) -> tuple[bytes, bool]:
    while (verdict := begins_motion_jpeg(head)) is None and len(head) < _LARGEST_MOTION_JPEG_FRAME:
        more = _read_up_to(file, len(head))
        if not more:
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
        if _belongs_to_the_pictures(path):
            frames.append(Frame(str(path), 0, path))
        else:
            _log.info("%s: skipped, as it is not a picture", path)
    if not frames:
        raise MediaError("the folder holds no picture")
    return Source(name, "folder", iter(frames), len(frames), folder)


def _belongs_to_the_pictures(path: Path) -> bool:
    """A file that only claims to be a picture belongs too, so that it fails and is not missed."""
    claims = _PICTURE_NAME.fullmatch(path.name) is not None
    try:
        if not path.is_file():
            return claims and not path.exists()
        with path.open("rb") as file:
            return still_format(file.read(SIGNATURE_BYTES)) is not None or claims
    except OSError:
        return claims


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    """frame2 comes before frame10, and a name's suffix does not change its place."""
    parts = re.split(r"([0-9]+)", path.stem)
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], path.name
