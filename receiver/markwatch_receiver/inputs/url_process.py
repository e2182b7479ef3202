"""The receiver's side of a reader process. Decoders run there, so that none can crash it."""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from markwatch_common.errors import its
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.sources import source_name
from markwatch_common.runtime.backoff import Repeats
from markwatch_common.runtime.child import ChildSlot, Pipe, PipeError
from markwatch_common.runtime.shelf import Parcel, Region, shelf_descriptor
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage, Rejection
from markwatch_receiver.inputs.input import Sink
from markwatch_receiver.inputs.url_host import (
    ChangeEffort,
    Command,
    FreePlaces,
    Logged,
    Report,
    StartReading,
    StopReading,
    serve,
)
from markwatch_receiver.inputs.url_parts import Found
from markwatch_receiver.inputs.url_reader import Event, Unreadable

HANG_SECONDS = 6 * DEFAULT_TIMEOUT_SECONDS  # a reader reports an ordinary stall well before
_RETRY_SECONDS = 1.0

_numbers = itertools.count()
_log = logging.getLogger(__name__)


class UrlInput:
    """Hands on what the reader of one URL reports."""

    def __init__(self, stream: str, url: str, sink: Sink) -> None:
        self.stream, self.url, self.number = stream, url, next(_numbers)
        self.heard_at = 0.0
        self._sink = sink
        self._speaking = threading.Lock()
        self._is_silenced = False
        self._announced: set[str] = set()
        self._parts: set[str] = set()
        self._efforts: dict[str, Effort] = {}
        self._repeats = Repeats()

    def start(self) -> StartReading:
        self.heard_at, self._efforts = time.monotonic(), {}
        return StartReading(self.number, self.stream, self.url, self._sink.effort_of(self.stream))

    def silence(self) -> None:
        with self._speaking:
            self._is_silenced = True

    def hear(self, stream: str, event: Event | Found | Logged) -> ChangeEffort | None:
        """With what its reader is to be told."""
        self.heard_at = time.monotonic()
        with self._speaking:
            if self._is_silenced:
                return None
            self._hand_on(stream, event)
        if not isinstance(event, Arrival):
            return None
        if (effort := self._sink.effort_of(stream)) is self._efforts.get(stream):
            return None
        self._efforts[stream] = effort
        return ChangeEffort(self.number, stream, effort)

    def lose_reader(self, error: PipeError) -> None:
        for stream in self._parts or [self.stream]:
            self.hear(stream, Outage(its(f"reader {error}")))

    def _hand_on(self, stream: str, event: Event | Found | Logged) -> None:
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


class ReaderProcess:
    """It starts at once, and again whenever it dies or hangs. Before that, `split` may move the
    inputs that it is given to another process."""

    def __init__(
        self,
        inputs: Sequence[UrlInput],
        split: Callable[["ReaderProcess", Sequence[UrlInput]], None],
        *,
        takes_more: bool,
    ) -> None:
        self.takes_more = takes_more
        self._inputs = {one.number: one for one in inputs}
        """It is replaced, not changed."""
        self._split = split
        self._lock = threading.RLock()
        self._pipe: Pipe | None = None
        self._slot = ChildSlot([shelf_descriptor()])
        self._repeats = Repeats()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="url", daemon=True)
        self._thread.start()

    @property
    def inputs(self) -> list[UrlInput]:
        return list(self._inputs.values())

    def add(self, one: UrlInput) -> None:
        with self._lock:
            start, self._inputs = one.start(), self._inputs | {one.number: one}
            self._tell(start)

    def remove(self, one: UrlInput) -> None:
        with self._lock:
            self._inputs = {n: other for n, other in self._inputs.items() if other is not one}
            self._tell(StopReading(one.number))

    def stop(self) -> None:
        self._stopping.set()
        self._slot.close()
        self._thread.join()

    def _tell(self, command: Command) -> None:
        with self._lock, suppress(PipeError):  # the thread that listens will notice
            if self._pipe is not None:
                self._pipe.send(command, HANG_SECONDS)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                region = Region()
                self._listen(self._slot.start(serve, region.descriptor, region.start), region)
            except PipeError as error:
                suspects = self._hung() or self.inputs[1::2]
                for one in () if self._stopping.is_set() else self.inputs:
                    one.lose_reader(error)
            finally:
                with self._lock:
                    self._pipe = None
                self._slot.end()
            if not self._stopping.wait(_RETRY_SECONDS):
                self._split(self, suspects)

    def _listen(self, pipe: Pipe, region: Region) -> None:
        with self._lock:
            self._pipe = pipe
            for one in self.inputs:
                self._tell(one.start())
        look_at = 0.0
        while True:
            for report in pipe.receive(HANG_SECONDS):
                self._hear(report, region)
            if freed := region.take_freed():
                self._tell(FreePlaces(freed))
            if time.monotonic() > look_at:
                look_at = time.monotonic() + _RETRY_SECONDS
                if self._hung():
                    raise PipeError(f"gave no answer for {HANG_SECONDS:g} s")

    def _hear(self, report: Report, region: Region) -> None:
        number, stream, event = report
        if isinstance(event, Arrival) and isinstance(event.content, Parcel):
            region.follow(event.content)
        if number is None:
            if isinstance(event, Logged) and self._repeats.is_news(event.message):
                _log.log(event.level, "%s", event.message)
        elif (speaker := self._inputs.get(number)) and (command := speaker.hear(stream, event)):
            self._tell(command)

    def _hung(self) -> list[UrlInput]:
        """Those that alone have stopped answering."""
        hung = [one for one in self.inputs if time.monotonic() - one.heard_at > HANG_SECONDS]
        return hung if len(hung) < len(self._inputs) else []
