"""Keeps a live URL's frames coming through its source's outages."""

import logging
import time
from collections.abc import Iterator

from common.errors import MediaError
from common.frame import Frame
from common.sources import Source, open_source

_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 4.0
_REPEAT_WARNING_SECONDS = 60.0

_log = logging.getLogger(__name__)


def reconnecting(source: Source, location: str) -> Iterator[Frame]:
    """The frames of an open source, and then of the same location whenever it fails or ends."""
    frames: Iterator[Frame] | None = source.frames
    pause_seconds = _FIRST_PAUSE_SECONDS
    warned_at: dict[str, float] = {}
    announce = False
    while True:
        cause = "the stream ended"
        try:
            for frame in frames or open_source(location).frames:
                if announce:
                    _log.info("%s: reading it again", source.name)
                announce, pause_seconds = False, _FIRST_PAUSE_SECONDS
                yield frame
        except MediaError as error:
            cause = str(error)
        frames, now = None, time.monotonic()
        warned_at = {old: at for old, at in warned_at.items() if now - at < _REPEAT_WARNING_SECONDS}
        if cause not in warned_at:
            warned_at[cause], announce = now, True
            _log.warning("%s: %s; trying again", source.name, cause)
        time.sleep(pause_seconds)
        pause_seconds = min(2 * pause_seconds, _LONGEST_PAUSE_SECONDS)
