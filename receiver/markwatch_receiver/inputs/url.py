"""The streams that are read from URLs, each on a thread of its own."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf

from markwatch_common.errors import SettingsError, its
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS, NETWORK_SCHEMES
from markwatch_common.media.delivery.opening import check_address
from markwatch_common.media.location import ALL, STANDARD_STREAM, Location, local_path
from markwatch_common.media.sources import source_name
from markwatch_common.runtime.backoff import LogThrottle
from markwatch_receiver.inputs.arrival import Arrival, Outage
from markwatch_receiver.inputs.input import Sink, StreamThread, Wanted
from markwatch_receiver.inputs.url_parts import read_programmes, read_renditions
from markwatch_receiver.inputs.url_reader import Emit, Event, Reader

HANG_SECONDS = 6 * DEFAULT_TIMEOUT_SECONDS  # a reader reports an ordinary stall well before
_RETRY_SECONDS = 1.0
_HANDOVER_SECONDS = 0.5  # in which an earlier reader, perhaps another worker's, frees the port

_log = logging.getLogger(__name__)


class UrlInputs:
    """A stream whose URL stays the same through a change is not disturbed."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._inputs: dict[tuple[str, str], _UrlInput] = {}
        self._delay_seconds = 0.0

    def follow(self, wanted: Wanted) -> None:
        for gone in self._inputs.keys() - wanted.urls.items():
            self._inputs.pop(gone).stopping.set()
        for new in wanted.urls.items() - self._inputs.keys():
            self._inputs[new] = _UrlInput(*new, self._sink, self._delay_seconds)
        self._delay_seconds = _HANDOVER_SECONDS


class _Stopped(BaseException):
    """Unwinds a reader at its next event, which closes its source."""


class _UrlInput:
    def __init__(self, name: str, url: str, sink: Sink, delay_seconds: float) -> None:
        self.stopping = threading.Event()
        self._name, self._url, self._sink = name, url, sink
        self._log_throttle = LogThrottle()
        self._announced: set[str] = set()
        self._parts: set[str] = set()
        self._keeps_clips = sink.recorder_of(name) is not None
        path = local_path(url)  # a pipe may wait for its writer for any time
        self._hang_seconds = inf if path is not None and path.is_fifo() else HANG_SECONDS
        self._start(name, self._read, delay_seconds)

    def _read(self, emit: Emit) -> None:
        location = Location.parse(self._url)
        if location.rendition == ALL:
            read_renditions(location, emit, self._start_part)
        elif location.program == ALL:
            read_programmes(location, emit, self._start_part, keeps_clips=self._keeps_clips)
        else:
            self._read_stream(self._name, Reader(self._url), emit)

    def _read_stream(self, stream: str, reader: Reader, emit: Emit) -> None:
        def on_wait(outage: Outage) -> None:
            if not self.stopping.is_set():
                self._sink.take_outage(stream, outage)

        reader.on_wait = on_wait
        reader.new_recorder = lambda: self._sink.recorder_of(stream)
        reader.read_for_ever(stream, emit, lambda: self._sink.effort_of(stream))

    def _start_part(self, selector: str, reader: Reader) -> None:
        if (stream := f"{self._name}/{selector}") not in self._parts:
            self._parts.add(stream)
            self._sink.take_part(self._name, stream)
            self._start(stream, lambda emit: self._read_stream(stream, reader, emit))

    def _start(self, stream: str, read: Callable[[Emit], None], delay_seconds: float = 0) -> None:
        def run(thread: StreamThread) -> None:
            cpu_seconds = 0.0

            def emit(event: Event) -> None:
                nonlocal cpu_seconds
                thread.begin(stream, self._hang_seconds)
                if self.stopping.is_set():
                    raise _Stopped
                self._forward(stream, event)
                before, cpu_seconds = cpu_seconds, time.thread_time()
                self._sink.take_cpu_seconds(stream, cpu_seconds - before)

            time.sleep(delay_seconds)
            with suppress(_Stopped):
                while True:
                    try:
                        emit(None)
                        read(emit)
                    except Exception as error:
                        if self._log_throttle.allows((stream, type(error).__name__)):
                            _log.exception("%s: its reader failed; this is a bug", stream)
                        emit(Outage(its(f"reader failed with {type(error).__name__}")))
                    time.sleep(_RETRY_SECONDS)

        StreamThread(run).start()

    def _forward(self, stream: str, event: Event) -> None:
        if isinstance(event, Arrival):
            if stream not in self._announced:
                _log.info("%s: reading %s", stream, source_name(self._url))
                self._announced.add(stream)
            self._sink.take_frame(event)
        elif event is not None:
            self._sink.take_outage(stream, event)
            if self._log_throttle.allows((stream, event.cause)):
                self._announced.discard(stream)
                again = "; trying again" * event.reconnects
                _log.warning("%s: %s: %s%s", stream, source_name(self._url), event.cause, again)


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
    if path is None:
        try:
            check_address(Location.parse(url).address)
        except SettingsError as error:
            raise SettingsError(f'the input "{stream}": {error}') from None
    elif not path.exists():
        raise SettingsError(f'the input "{stream}" is not a URL, and there is no file {path}')
