"""A stream read from a URL, by a process of its own so that its decoder can harm no other."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from markwatch_common.errors import SettingsError
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS, NETWORK_SCHEMES
from markwatch_common.media.delivery.opening import check_address
from markwatch_common.media.location import STANDARD_STREAM, Location, local_path
from markwatch_common.media.sources import source_name
from markwatch_common.runtime.backoff import Repeats
from markwatch_common.runtime.child import ChildSlot, Pipe, PipeError
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.input import Sink, Wanted
from markwatch_receiver.inputs.url_parts import Found, Logged, read_for_ever
from markwatch_receiver.inputs.url_reader import Unreadable

_HANG_SECONDS = 6 * DEFAULT_TIMEOUT_SECONDS  # the reader reports an ordinary stall well before
_RETRY_SECONDS = 1.0

_log = logging.getLogger(__name__)


class UrlInputs:
    """A stream whose URL stays the same through a change is not disturbed."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._inputs: dict[str, UrlInput] = {}

    @contextmanager
    def changing_to(self, wanted: Wanted) -> Iterator[None]:
        kept = {name: old for name, old in self._inputs.items() if wanted.urls.get(name) == old.url}
        added = {
            name: UrlInput(name, url, self._sink)
            for name, url in wanted.urls.items()
            if name not in kept
        }
        yield
        for name in self._inputs.keys() - kept.keys():
            self._inputs[name].stop()
        self._inputs = kept | added

    def start(self) -> None:
        for one in self._inputs.values():
            one.start()

    def stop(self) -> None:
        for one in self._inputs.values():
            one.stop()


class UrlInput:
    def __init__(self, stream: str, url: str, sink: Sink) -> None:
        check_input(stream, url)
        self.stream = stream
        self.url = url
        self._sink = sink
        self._announced: set[str] = set()
        self._parts: set[str] = set()
        self._repeats = Repeats()
        self._slot = ChildSlot()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="url", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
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
            except PipeError as error:
                for stream in () if self._stopping.is_set() else self._parts or [self.stream]:
                    self._interrupted(stream, Outage(f"its reader {error}"))
            finally:
                self._slot.end()
            self._stopping.wait(_RETRY_SECONDS)

    def _hand_on(self, pipe: Pipe) -> None:
        while True:
            stream, event = pipe.receive(_HANG_SECONDS)
            match event:
                case Arrival():
                    if stream not in self._announced:
                        _log.info("%s: reading %s", stream, source_name(self.url))
                        self._announced.add(stream)
                    self._sink.take_frame(event)
                case Unreadable(cause):
                    self._sink.take_unreadable(stream, Rejection.BAD_PICTURE, f"a frame: {cause}")
                case Outage():
                    self._interrupted(stream, event)
                case Logged(level, message) if self._repeats.is_news((stream, message)):
                    _log.log(level, "%s: %s", stream, message)
                case Found():
                    self._parts.add(stream)
                    self._sink.take_part(self.stream, stream)

    def _interrupted(self, stream: str, outage: Outage) -> None:
        self._sink.take_outage(stream, outage)
        if self._repeats.is_news((stream, outage.cause)):
            self._announced.discard(stream)
            again = "; trying again" * outage.reconnects
            _log.warning("%s: %s: %s%s", stream, source_name(self.url), outage.cause, again)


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
            check_address(Location.parse(url).place)
        except SettingsError as error:
            raise SettingsError(f'the input "{stream}": {error}') from None
    elif not path.exists():
        raise SettingsError(f'the input "{stream}" is not a URL, and there is no file {path}')
