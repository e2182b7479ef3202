"""Keeps a URL's frames coming through its source's outages."""

import logging
import threading
import time
from collections.abc import Callable, Iterator

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.playback import Pacer, ReplayFilter
from markwatch_common.media.sources import Source
from markwatch_common.runtime.backoff import Backoff, LogThrottle

_log = logging.getLogger(__name__)


def reconnecting(
    source: Source, reopen: Callable[[], Source], stop: threading.Event
) -> Iterator[Frame]:
    """A live source's frames as they are due. It is opened again until `stop` is set."""
    replays = ReplayFilter()

    def news(opened: Source) -> Iterator[Frame]:
        video = opened.video
        if video is not None and video.live:
            yield from opened.frames
        elif video is not None and video.endless:
            replays.reopened(video.burst_seconds)
            pace = Pacer()
            for frame in filter(replays.is_new, opened.frames):
                pace.wait(frame.time_seconds)
                yield frame
        # Anything else is what a stopped encoder left behind.
        raise MediaError("the stream ended")

    return _persisting(source, reopen, news, stop, for_ever=True)


def resuming(
    source: Source, reopen: Callable[[], Source], stop: threading.Event, *, loop: bool
) -> Iterator[Frame]:
    """An on-demand playlist's frames to its end, each once in a round."""
    reached_seconds = -1.0

    def rest(opened: Source) -> Iterator[Frame]:
        nonlocal reached_seconds
        given_seconds = reached_seconds
        for frame in opened.frames:
            if frame.time_seconds > given_seconds:
                reached_seconds = frame.time_seconds
                yield frame
        reached_seconds = -1.0

    return _persisting(source, reopen, rest, stop, for_ever=loop)


def _persisting(
    source: Source,
    reopen: Callable[[], Source],
    read: Callable[[Source], Iterator[Frame]],
    stop: threading.Event,
    *,
    for_ever: bool,
) -> Iterator[Frame]:
    unread = [source]
    backoff, log_throttle = Backoff(), LogThrottle()
    announce = False
    # What is open is read even after `stop`, since only reading it closes it.
    while unread or not stop.is_set():
        opened = time.monotonic()
        try:
            for frame in read(unread.pop() if unread else reopen()):
                if announce:
                    _log.info("%s: reading it again", source.name)
                announce = False
                backoff.reset()
                yield frame
            if not for_ever:
                return
        except MediaError as error:
            if not stop.is_set() and log_throttle.allows(str(error)):
                announce = True
                _log.warning("%s: %s; trying again", source.name, str(error))
            backoff.wait(opened)
