"""What the process behind a URL input does: open, decode, pace, and open again."""

import time
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

from av.video.frame import VideoFrame

from common.containers import DEFAULT_TIMEOUT_SECONDS
from common.errors import MediaError
from common.frame import Frame as SourceFrame
from common.picture import Picture
from common.sources import Source, local_path, open_source
from receiver.child import Channel
from receiver.inputs.frame import Frame

_FIRST_RETRY_SECONDS = 0.5
_LAST_RETRY_SECONDS = 4.0
_FALLBACK_RATE = 25
_MAX_STEP_SECONDS = 10.0
_SPEED = 1.001  # slightly fast, so that a slow clock here never lets a live playlist run away
_REMEMBERED_FRAMES = 10_000
_JPEG_START = b"\xff\xd8"


@dataclass(frozen=True)
class Unreadable:
    cause: str


@dataclass(frozen=True)
class Interruption:
    cause: str


Event: TypeAlias = Frame | Unreadable | Interruption | None
"""None only shows that the reader is alive."""


def read_for_ever(channel: Channel, stream: str, url: str) -> None:
    reader = Reader(stream, url)
    retry_seconds = _FIRST_RETRY_SECONDS
    while True:
        opened = time.monotonic()
        for event in reader.read_once():
            channel.send(event)
            if isinstance(event, Frame):
                retry_seconds = _FIRST_RETRY_SECONDS
        # No pause after a long wait: a UDP port must be open when its stream comes back.
        time.sleep(max(opened + retry_seconds - time.monotonic(), 0))
        retry_seconds = min(2 * retry_seconds, _LAST_RETRY_SECONDS)


class Reader:
    """A live playlist outlasts its encoder, and its last segments must not play again as news."""

    def __init__(
        self, stream: str, url: str, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS
    ) -> None:
        self._timeout_seconds = timeout_seconds
        self._stream = stream
        self._url = url
        self._was_live_playlist = False
        self._played: dict[tuple[int | None, int], None] = {}

    def read_once(self) -> Iterator[Event]:
        """The events of one connection. The last is an Interruption."""
        try:
            yield from self._events(open_source(self._url, timeout_seconds=self._timeout_seconds))
        except MediaError as error:
            yield Interruption(str(error))
        else:
            yield Interruption("it ended")

    def _events(self, source: Source) -> Iterator[Event]:
        path = local_path(self._url)
        paced = not ((source.video and source.video.live) or (path and path.is_fifo()))
        live_playlist = paced and path is None and source.expected_frames is None
        if self._was_live_playlist and paced and not live_playlist:
            return
        self._was_live_playlist = live_playlist
        pace = _Pace(1 / float((source.video and source.video.rate) or _FALLBACK_RATE))
        for frame in source.frames if path else self._until_stalled(source.frames):
            if live_playlist and self._played_before(frame):
                yield None
                continue
            try:
                content = _content(frame)
            except MediaError as error:
                yield Unreadable(str(error))
                continue
            if paced:
                pace.wait(frame.content.time if isinstance(frame.content, VideoFrame) else None)
            yield Frame(self._stream, content)

    def _until_stalled(self, frames: Iterator[SourceFrame]) -> Iterator[SourceFrame]:
        """FFmpeg gives up the frames that it held back when it times out, and they are not news."""
        asked = time.monotonic()
        for frame in frames:
            if time.monotonic() - asked >= self._timeout_seconds:
                raise MediaError("the stream broke off: nothing arrived in time")
            yield frame
            asked = time.monotonic()

    def _played_before(self, frame: SourceFrame) -> bool:
        if not isinstance(frame.content, VideoFrame):
            return False
        plane = frame.content.planes[0]
        middle = plane.height // 2 * plane.line_size
        row = memoryview(plane)[middle : middle + plane.width]
        identity = (frame.content.pts, zlib.crc32(row))
        if identity in self._played:
            return True
        self._played[identity] = None
        if len(self._played) > _REMEMBERED_FRAMES:
            del self._played[next(iter(self._played))]
        return False


def _content(frame: SourceFrame) -> bytes | Picture:
    """A JPEG goes on as it is, for a worker to decode and to read the coefficients of."""
    if isinstance(frame.content, bytes) and frame.content.startswith(_JPEG_START):
        return frame.content
    return frame.decode()


class _Pace:
    """Plays at their own rate the frames that come in bulk, as a segment's or a file's do."""

    def __init__(self, frame_seconds: float) -> None:
        self._frame_seconds = frame_seconds
        self._due: float | None = None
        self._last_timestamp: float | None = None

    def wait(self, timestamp: float | None) -> None:
        step = self._frame_seconds
        if timestamp is not None and self._last_timestamp is not None:
            given = timestamp - self._last_timestamp
            step = given if 0 < given <= _MAX_STEP_SECONDS else step
        self._last_timestamp = timestamp
        now = time.monotonic()
        # After a stall, a little is made up at once and the rest is let go.
        self._due = now if self._due is None else max(self._due + step / _SPEED, now - 0.25)
        time.sleep(max(self._due - now, 0))
