"""Reads one stream from a URL: opens, decodes, paces, and opens again."""

import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from av.video.frame import VideoFrame

from markwatch_common.errors import MediaError, ScrambledError
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.frame import Frame
from markwatch_common.media.location import local_path
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import Source, open_source
from markwatch_common.media.video.reader import ReadOptions
from markwatch_common.runtime.backoff import Backoff
from markwatch_receiver.inputs.arrival import Arrival, Outage

_STILLS_RATE = 25
_MAX_STEP_SECONDS = 10.0
_SPEED = 1.001  # slightly fast, so that a slow clock here never lets a live playlist run away
_REMEMBERED_FRAMES = 10_000
_JPEG_START = b"\xff\xd8"
_SCRAMBLED = Outage("its video is scrambled", scrambled=True, reconnects=False)


@dataclass(frozen=True)
class Unreadable:
    cause: str


Event: TypeAlias = Arrival | Unreadable | Outage | None
"""None only shows that the reader is alive."""
Tell: TypeAlias = Callable[[Event], None]


class Reader:
    """A live playlist outlasts its encoder, and its last segments must not play again as news."""

    def __init__(
        self,
        stream: str,
        url: str,
        timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
        opener: Callable[[ReadOptions], Source] | None = None,
    ) -> None:
        """An `opener` stands in for the URL, where another reader has that open."""
        self._timeout_seconds = timeout_seconds
        self._stream = stream
        self._url = url
        self._open = opener or partial(open_source, url)
        self._was_live_playlist = False
        self._played: dict[tuple[int | None, int], None] = {}

    def read_for_ever(self, tell: Tell) -> None:
        backoff = Backoff()
        while True:
            opened = time.monotonic()
            for event in self.read_once(tell):
                tell(event)
                if isinstance(event, Arrival):
                    backoff.reset()
            backoff.wait(opened)

    def read_once(self, tell: Tell = lambda event: None) -> Iterator[Event]:
        """The events of one connection. The last is an Outage.

        Scrambled video yields nothing while it lasts, so `tell` hears of that.
        """
        options = ReadOptions(
            timeout_seconds=self._timeout_seconds, on_scrambled=partial(tell, _SCRAMBLED)
        )
        try:
            yield from self._events(self._open(options))
        except MediaError as error:
            yield Outage(str(error), scrambled=isinstance(error, ScrambledError))
        else:
            yield Outage("it ended")

    def _events(self, source: Source) -> Iterator[Event]:
        path, video = local_path(self._url), source.video
        paced = not ((video and video.live) or (path and path.is_fifo()))
        live_playlist = video is not None and video.endless
        if self._was_live_playlist and paced and not live_playlist:
            return
        self._was_live_playlist = live_playlist
        pace = _Pace()
        for frame in source.frames:
            # After a stall the decoder gives up the frames that it held back, which are not news.
            is_stale = path is None and video is not None and video.has_failed
            if is_stale or (live_playlist and self._played_before(frame)):
                yield None
                continue
            try:
                content = _content(frame)
            except MediaError as error:
                yield Unreadable(str(error))
                continue
            if paced:
                pace.wait(frame.time_seconds if source.kind == "video" else None)
            yield Arrival.of(self._stream, frame, content)

    def _played_before(self, frame: Frame) -> bool:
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


def _content(frame: Frame) -> bytes | Picture:
    """A JPEG goes on as it is, for a worker to decode and to read the coefficients of."""
    if isinstance(frame.content, bytes) and frame.content.startswith(_JPEG_START):
        return frame.content
    return frame.decode()


class _Pace:
    """Plays at their own rate the frames that come in bulk, as a segment's or a file's do."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._last_seconds = 0.0

    def wait(self, time_seconds: float | None) -> None:
        step = 1 / _STILLS_RATE
        if time_seconds is not None:
            given, self._last_seconds = time_seconds - self._last_seconds, time_seconds
            step = given if given <= _MAX_STEP_SECONDS else step
        now = time.monotonic()
        # After a stall, a little is made up at once and the rest is let go.
        self._due = now if self._due is None else max(self._due + step / _SPEED, now - 0.25)
        time.sleep(max(self._due - now, 0))
