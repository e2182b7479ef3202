"""Many channels in one process: a thread for each, and one port for all their digests."""

import logging
import threading
import time
from collections.abc import Generator, Mapping
from dataclasses import replace

from markwatch_common.errors import MarkwatchError, MediaError
from markwatch_common.media.location import Location
from markwatch_common.media.sources import source_name
from markwatch_common.runtime.backoff import Backoff, LogThrottle
from markwatch_sender.files.outputs import is_stream
from markwatch_sender.live.playout import open_playout
from markwatch_sender.publishing.publisher import Publisher
from markwatch_sender.tapping.running import digest_playout
from markwatch_sender.tapping.settings import TapSettings
from markwatch_sender.tapping.sources import LISTENING
from markwatch_sender.tapping.tap import Tap, TapStatus, warm_up

QUEUED_DIGESTS = 16_384
"""For each subscriber: over six seconds of a hundred channels."""

_STOP_SECONDS = 1.0

_log = logging.getLogger(__name__)


class HeadEnd:
    """One thread at a time may `apply` settings. Any may read `statuses`."""

    def __init__(self, publisher: Publisher) -> None:
        self._publisher = publisher
        self._channels: dict[str, _Channel] = {}

    def apply(self, wanted: Mapping[str, TapSettings]) -> None:
        """Start and stop channels. One that stays, even with a new key, keeps its numbering."""
        kept = {
            name: channel
            for name, channel in self._channels.items()
            if name in wanted and _can_stay(channel.settings, wanted[name])
        }
        stopped = [channel for name, channel in self._channels.items() if name not in kept]
        for channel in stopped:
            channel.stop.set()
        # A successor may need the port. A silent source frees it only when it times out, and the
        # successor then keeps trying.
        deadline = time.monotonic() + _STOP_SECONDS
        for channel in stopped:
            channel.thread.join(max(deadline - time.monotonic(), 0))
        for name, channel in kept.items():
            channel.tap.key = wanted[name].key
            channel.tap.digest_version = wanted[name].digest_version
        self._channels = {
            name: kept.get(name) or _Channel(settings, self._publisher)
            for name, settings in wanted.items()
        }

    def statuses(self) -> dict[str, TapStatus]:
        return {name: channel.tap.status for name, channel in self._channels.items()}

    def close(self) -> None:
        self.apply({})


def _can_stay(old: TapSettings, new: TapSettings) -> bool:
    return replace(old, key=new.key, digest_version=new.digest_version) == new


class _Channel:
    """Starts at once, and tries again after any failure until `stop` is set."""

    def __init__(self, settings: TapSettings, publisher: Publisher) -> None:
        assert settings.source is not None
        self.settings = settings
        self.tap = Tap(settings.key, digest_version=settings.digest_version, threaded=False)
        self.stop = threading.Event()
        self._source, self._publisher = settings.source, publisher
        self._title = f'"{settings.stream}" from {source_name(settings.source)}'
        self.thread = threading.Thread(target=self._run, name="channel", daemon=True)
        self.thread.start()

    def _run(self) -> None:
        warm_up()
        backoff, log_throttle = Backoff(), LogThrottle()
        while not self.stop.is_set():
            tried = time.monotonic()
            try:
                self._digest_source()
                return
            except Exception as error:
                if not self.stop.is_set() and log_throttle.allows(repr(error)):
                    is_bug = not isinstance(error, MarkwatchError)
                    cause = repr(error) if is_bug else str(error)
                    self._say(logging.WARNING, f"{cause}; trying again", traceback=is_bug)
            backoff.wait(tried)

    def _digest_source(self) -> None:
        loop, stop = self.settings.loop, self.stop
        playout = open_playout(self._source, loop=loop, options=LISTENING, stop=stop)
        if not stop.is_set():
            self._say(logging.INFO, "reading it")
        try:
            digest_playout(self.tap, playout, self.settings, self._publisher, stop)
        finally:
            if isinstance(playout.frames, Generator):
                playout.frames.close()  # or a traceback that is kept would keep the port
        if is_stream(Location.parse(self._source).address):
            raise MediaError("the pipe was closed")
        self._say(logging.INFO, "stopped" if stop.is_set() else "the recording has ended")

    def _say(self, level: int, text: str, *, traceback: bool = False) -> None:
        extra = {"stream": self.settings.stream}
        _log.log(level, "%s: %s", self._title, text, exc_info=traceback, extra=extra)
