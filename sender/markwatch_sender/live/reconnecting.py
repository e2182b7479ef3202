"""Keeps a live URL's frames coming through its source's outages."""

import logging
import time
from collections.abc import Iterator

from markwatch_common.errors import MediaError
from markwatch_common.media.frame import Frame
from markwatch_common.media.sources import Source, open_source
from markwatch_common.runtime.backoff import Backoff, Repeats

_log = logging.getLogger(__name__)


def reconnecting(source: Source, location: str) -> Iterator[Frame]:
    """The frames of an open source, and then of the same location whenever it fails or ends."""
    frames: Iterator[Frame] | None = source.frames
    backoff, repeats = Backoff(), Repeats()
    announce = False
    while True:
        cause, opened = "the stream ended", time.monotonic()
        try:
            for frame in frames or open_source(location).frames:
                if announce:
                    _log.info("%s: reading it again", source.name)
                announce = False
                backoff.reset()
                yield frame
        except MediaError as error:
            cause = str(error)
        frames = None
        if repeats.is_news(cause):
            announce = True
            _log.warning("%s: %s; trying again", source.name, cause)
        backoff.wait(opened)
