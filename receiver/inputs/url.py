"""A stream read from a URL, by a process of its own so that its decoder can harm no other."""

import logging
import threading
import time

from common.containers import DEFAULT_TIMEOUT_SECONDS, NETWORK_SCHEMES
from common.errors import SettingsError
from common.sources import STANDARD_STREAM, local_path, source_name
from receiver.child import Channel, ChannelError, ChildSlot
from receiver.inputs.frame import Frame, Rejection, Sink
from receiver.inputs.url_reader import Interruption, Unreadable, read_for_ever

_HANG_SECONDS = 6 * DEFAULT_TIMEOUT_SECONDS  # the reader reports an ordinary stall well before
_RETRY_SECONDS = 1.0
_REPEAT_WARNING_SECONDS = 60.0

_log = logging.getLogger(__name__)


class UrlInput:
    def __init__(self, stream: str, url: str, sink: Sink) -> None:
        check_input(stream, url)
        self.stream = stream
        self.reconnects = 0
        self.url = url
        self._sink = sink
        self._announce_reading = True
        self._last_warning: tuple[str, float] = ("", 0.0)
        self._slot = ChildSlot()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="url", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._slot.close()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._hand_on(self._slot.start(read_for_ever, self.stream, self.url))
            except ChannelError as error:
                if not self._stopping.is_set():
                    self._interrupted(f"its reader {error}")
            finally:
                self._slot.end()
            self._stopping.wait(_RETRY_SECONDS)

    def _hand_on(self, channel: Channel) -> None:
        while True:
            match channel.receive(_HANG_SECONDS):
                case Frame() as frame:
                    if self._announce_reading:
                        _log.info("%s: reading %s", self.stream, source_name(self.url))
                        self._announce_reading = False
                    self._sink.take_frame(frame)
                case Unreadable(cause):
                    self._sink.take_unreadable(
                        self.stream, Rejection.BAD_PICTURE, f"a frame: {cause}"
                    )
                case Interruption(cause):
                    self._interrupted(cause)

    def _interrupted(self, cause: str) -> None:
        self.reconnects += 1
        now = time.monotonic()
        last_cause, warned_at = self._last_warning
        if cause != last_cause or now - warned_at >= _REPEAT_WARNING_SECONDS:
            self._last_warning = (cause, now)
            self._announce_reading = True
            _log.warning("%s: %s: %s; trying again", self.stream, source_name(self.url), cause)


def check_input(stream: str, url: str) -> None:
    """Refuse now what trying again could never mend."""
    if url == STANDARD_STREAM:
        raise SettingsError(f'the input "{stream}" cannot be standard input; use a named pipe')
    path = local_path(url)
    if path is None and (scheme := url.partition(":")[0]) not in NETWORK_SCHEMES:
        raise SettingsError(
            f'the input "{stream}" uses {scheme}://, which is not among the protocols: '
            f"{', '.join(NETWORK_SCHEMES)}"
        )
    if path is not None and not path.exists():
        raise SettingsError(f'the input "{stream}" is not a URL, and there is no file {path}')
