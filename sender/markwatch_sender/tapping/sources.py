"""What a tap listens to: any source, or the frames that a sender publishes."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import closing

from markwatch_common.errors import MediaError, WireError
from markwatch_common.media.decoding.frame import Frame
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.sources import source_name
from markwatch_common.net.curve import CurveClient
from markwatch_common.net.subscriber import Subscriber
from markwatch_common.net.wire import unpack
from markwatch_common.runtime.backoff import Backoff, LogThrottle
from markwatch_sender.live.playout import Playout, open_playout

LISTENING = ReadOptions(measures_sound=True)

_POLL_SECONDS = 0.1

_log = logging.getLogger(__name__)


def open_when_there(location: str, *, loop: bool) -> Playout:
    """Keeps trying, since a tap may start before its source does."""
    backoff, log_throttle = Backoff(), LogThrottle()
    while True:
        tried = time.monotonic()
        try:
            return open_playout(location, loop=loop, options=LISTENING)
        except MediaError as error:
            if log_throttle.allows(str(error)):
                _log.warning("%s: %s; trying again", source_name(location), str(error))
        backoff.wait(tried)


def published_frames(
    address: str, stream: str, curve: CurveClient | None, stop: threading.Event
) -> Iterator[Frame]:
    """One stream's, with the sender's numbers and times, until `stop` is set."""
    log_throttle = LogThrottle()
    with closing(Subscriber()) as subscriber:
        subscriber.follow({address: {stream}}, {address: curve} if curve else {})
        while not stop.is_set():
            for _, content in subscriber.receive(_POLL_SECONDS):
                try:
                    if isinstance(content, WireError):
                        raise content
                    message = unpack(content)
                except WireError as error:
                    if log_throttle.allows(address):
                        _log.warning("a message from %s: %s", address, str(error))
                    continue
                if message.stream == stream and (header := message.header).kind == "frame":
                    seconds = header.time_ns / 1e9
                    yield Frame(address, header.sequence, message.payload, None, seconds)
