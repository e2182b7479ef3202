"""Reads one stream from a URL: opens, decodes, paces, and opens again."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import TypeAlias

from markwatch_common.errors import MediaError, ScrambledError, it, its
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.playback import Pacer, ReplayFilter
from markwatch_common.media.decoding.reader import ReadOptions, Video
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.delivery.pieces import Buffering
from markwatch_common.media.location import local_path
from markwatch_common.media.picture import Picture
from markwatch_common.media.sources import Source, open_source
from markwatch_common.runtime.backoff import Backoff
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage
from markwatch_receiver.inputs.frame_sampling import FrameSampler

_JPEG_START = b"\xff\xd8"
_PLAYLIST_SECONDS = 60.0
_GATHER_SECONDS = {Effort.FULL: 0.1, Effort.SAMPLED: 0.25, Effort.LIGHT: 0.25}
_SCRAMBLED = Outage(its("video is scrambled"), scrambled=True, reconnects=False)
_STILL_SCRAMBLED_SECONDS = 2.0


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
        effort: Callable[[], Effort] = lambda: Effort.FULL,
    ) -> None:
        """An `opener` stands in for the URL, where another reader has that open."""
        self._timeout_seconds = timeout_seconds
        self._stream = stream
        self._url = url
        self._open = opener or partial(open_source, url)
        self._effort = effort
        self._was_live_playlist = False
        self._replays = ReplayFilter()

    def read_for_ever(self, tell: Tell) -> None:
        """Or until `tell` raises."""
        backoff = Backoff()
        while True:
            opened = time.monotonic()
            with closing(self.read_once(tell)) as events:
                for event in events:
                    tell(event)
                    if isinstance(event, Arrival):
                        backoff.reset()
            backoff.wait(opened)
            tell(None)

    def read_once(self, tell: Tell = lambda event: None) -> Generator[Event, None, None]:
        """The events of one connection. The last is an Outage.

        Scrambled video yields nothing while it lasts, so `tell` hears of that.
        """
        scrambled_at = -inf

        def on_scrambled() -> None:
            nonlocal scrambled_at
            scrambled_at = time.monotonic()
            tell(_SCRAMBLED)

        options = ReadOptions(
            timeout_seconds=self._timeout_seconds,
            on_scrambled=on_scrambled,
            measures_sound=True,
            needs_track=False,
            key_frames_only=lambda: self._effort() is Effort.LIGHT,
        )
        outage = Outage(it("ended"))
        try:
            for event in self._events(self._open(options)):
                scrambled_at = -inf
                yield event
        except MediaError as error:
            outage = Outage(error.fault, scrambled=isinstance(error, ScrambledError))
        # A recording that ends and is played again is scrambled all the while.
        yield _SCRAMBLED if time.monotonic() - scrambled_at < _STILL_SCRAMBLED_SECONDS else outage

    def _events(self, source: Source) -> Iterator[Event]:
        path, video = local_path(self._url), source.video
        paced = not ((video and video.live) or (path and path.is_fifo()))
        live_playlist = video is not None and video.endless
        if self._was_live_playlist and paced and not live_playlist:
            return
        self._was_live_playlist = live_playlist
        self._replays.reopened(video.burst_seconds if video else 0)
        pace, sampler = Pacer(), FrameSampler()
        wait = video.buffering if isinstance(video, Video) else Buffering()
        for frame in source.frames:
            # After a stall the decoder gives up the frames that it held back, which are not news.
            is_stale = path is None and video is not None and video.has_failed
            if is_stale or (live_playlist and not self._replays.is_new(frame)):
                yield None
                continue
            try:
                arrival = sampler.sample(Arrival.of(self._stream, frame, frame), self._effort())
                content = _content(frame) if arrival.content is frame else arrival.content
            except MediaError as error:
                yield Unreadable(str(error))
                continue
            if paced:
                pace.wait(frame.time_seconds if source.kind == "video" else None)
            wait.allowed_seconds = _GATHER_SECONDS[arrival.effort]
            yield replace(
                arrival,
                content=content,
                arrival_time_ns=time.time_ns(),
                lag_seconds=_PLAYLIST_SECONDS * live_playlist,
                behind_seconds=max(wait.seconds, pace.behind_seconds),
            )


def _content(frame: Frame) -> bytes | Picture:
    """A JPEG goes on as it is, for a worker to decode and to read the coefficients of."""
    if isinstance(frame.content, bytes) and frame.content.startswith(_JPEG_START):
        return frame.content
    return frame.decode()
