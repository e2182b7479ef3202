"""Keeps a URL's frames coming through its source's outages."""

import logging
import time
from collections.abc import Callable, Iterator

from markwatch_common.errors import MediaError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.playback import Pacer, ReplayFilter
from markwatch_common.media.sources import Source
from markwatch_common.runtime.backoff import Backoff, Repeats

_log = logging.getLogger(__name__)


def reconnecting(source: Source, reopen: Callable[[], Source]) -> Iterator[Frame]:
    """A live source's frames as they are due, for ever."""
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

    return _persisting(source, reopen, news, for_ever=True)


def resuming(source: Source, reopen: Callable[[], Source], *, loop: bool) -> Iterator[Frame]:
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

    return _persisting(source, reopen, rest, for_ever=loop)


def _persisting(
    source: Source,
    reopen: Callable[[], Source],
    read: Callable[[Source], Iterator[Frame]],
    *,
    for_ever: bool,
) -> Iterator[Frame]:
    unread = [source]
    backoff, repeats = Backoff(), Repeats()
    announce = False
    while True:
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
            if repeats.is_news(str(error)):
                announce = True
                _log.warning("%s: %s; trying again", source.name, str(error))
            backoff.wait(opened)
