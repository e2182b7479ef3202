"""Reads one stream from a URL: opens, decodes, paces, and opens again."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext
from functools import partial
from math import inf
from typing import TypeAlias

from markwatch_common.errors import MediaError, it, its
from markwatch_common.media.decoding.camera import Camera
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.playback import Pacer, ReplayFilter
from markwatch_common.media.decoding.reader import Video
from markwatch_common.media.decoding.recorder import Recorder
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.delivery.fetch_log import FetchLog
from markwatch_common.media.delivery.pieces import Buffering
from markwatch_common.media.location import local_path
from markwatch_common.media.sources import Source, open_source
from markwatch_common.runtime.backoff import Backoff
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage
from markwatch_receiver.inputs.origin_watch import OriginWatch
from markwatch_receiver.inputs.track_memory import TrackMemory

_PLAYLIST_SECONDS = 60.0
_BATCH_SECONDS = {Effort.FULL: 0.2, Effort.SAMPLED: 0.25, Effort.LIGHT: 0.25}
_SCRAMBLED = Outage(its("video is scrambled"), scrambled=True, reconnects=False)
_STILL_SCRAMBLED_SECONDS = 2.0

Event: TypeAlias = Arrival | Outage | None
"""None only shows that the reader is alive."""
Emit: TypeAlias = Callable[[Event], None]


class Reader:
    """A live playlist outlasts its encoder, and its last segments must not play again as new."""

    def __init__(
        self,
        url: str,
        timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
        opener: Callable[[ReadOptions], Source] | None = None,
    ) -> None:
        """An `opener` stands in for the URL, where another thread has that open."""
        self._url, self._timeout_seconds = url, timeout_seconds
        self._open, self._is_shared = opener or partial(open_source, url), opener is not None
        self._was_live_playlist = self._had_video = False
        self._replays, self._tracks = ReplayFilter(), TrackMemory()
        self.on_wait: Callable[[Outage], None] = lambda outage: None
        """Called from another thread, while an origin holds the reader up."""
        self.new_recorder: Callable[[], Recorder | None] = lambda: None

    def read_for_ever(self, stream: str, emit: Emit, effort: Callable[[], Effort]) -> None:
        """Or until `emit` raises."""
        backoff = Backoff()
        while True:
            opened = time.monotonic()
            with closing(self.read_once(stream, emit, effort)) as events:
                for event in events:
                    emit(event)
                    if isinstance(event, Arrival):
                        backoff.reset()
            if not self._is_shared:  # a pause would hold up the source's other readers
                backoff.wait(opened)
                emit(None)

    def read_once(
        self,
        stream: str,
        emit: Emit = lambda event: None,
        effort: Callable[[], Effort] = lambda: Effort.FULL,
    ) -> Generator[Event, None, None]:
        """The events of one connection. The last is an Outage.

        Scrambled video yields nothing while it lasts, so `emit` hears of that.
        """
        scrambled_at = -inf

        def on_scrambled() -> None:
            nonlocal scrambled_at
            scrambled_at = time.monotonic()
            emit(_SCRAMBLED)

        options = ReadOptions(
            timeout_seconds=self._timeout_seconds,
            on_scrambled=on_scrambled,
            measures_sound=True,
            surveys=True,
            takes_radio=not self._had_video,  # or losing its picture would make a channel radio
            needs_track=False,
            recorder=self.new_recorder(),
            known_tracks=self._tracks.names(),
            key_frames_only=lambda: effort() is Effort.LIGHT,
        )
        outage = Outage(it("ended"))
        try:
            for event in self._events(stream, self._open(options), effort):
                scrambled_at = -inf
                yield event
        except MediaError as error:
            outage = Outage.of(error)
        # A recording that ends and is played again is scrambled all the while.
        yield _SCRAMBLED if time.monotonic() - scrambled_at < _STILL_SCRAMBLED_SECONDS else outage

    def _events(self, stream: str, source: Source, effort: Callable[[], Effort]) -> Iterator[Event]:
        path, video = local_path(self._url), source.video
        paced = not ((video and video.live) or (path and path.is_fifo()))
        live_playlist = video is not None and video.endless
        if self._was_live_playlist and paced and not live_playlist:
            return
        self._was_live_playlist = live_playlist
        self._replays.reopened(video.burst_seconds if video else 0)
        pacer = Pacer(video.burst_seconds / 3 if video else 0)  # a live playlist's one segment
        buffering = video.buffering if isinstance(video, Video) else Buffering()
        log = (video.fetch_log if isinstance(video, Video) else None) or FetchLog()
        is_remote = isinstance(video, Video) and video.is_remote_playlist
        longest_seconds = max(self._timeout_seconds, video.burst_seconds if video else 0)
        watch, waited, idled = OriginWatch(log, longest_seconds, self.on_wait), 0.0, 0.0
        recorder = self.new_recorder() if isinstance(video, Camera) else None
        with watch if is_remote else nullcontext():
            for frame in source.frames:
                self._had_video |= not (frame.format and frame.format.is_radio)
                # After a stall the decoder gives up the frames that it held back: none is new.
                is_stale = path is None and video is not None and video.has_failed
                if is_stale or (live_playlist and not self._replays.is_new(frame)):
                    yield None
                    continue
                if paced:
                    seconds = frame.time_seconds if source.kind == "video" else None
                    since = log.waited_seconds - waited, log.idle_seconds - idled
                    waited, idled = log.waited_seconds, log.idle_seconds
                    pacer.wait(seconds, *since)
                buffering.allowed_seconds = _BATCH_SECONDS[effort()]
                watch.saw_frame()
                if recorder is not None and isinstance(frame.content, bytes):
                    recorder.add_jpeg(frame.content, frame.time_seconds)
                self._tracks.add(frame)
                yield Arrival.of(
                    stream,
                    frame,
                    lag_seconds=_PLAYLIST_SECONDS * live_playlist,
                    behind_seconds=pacer.behind_seconds if paced else buffering.seconds,
                )
