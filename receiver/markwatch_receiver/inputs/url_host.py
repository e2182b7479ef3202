"""What a reader process does: reads several URLs, each on a thread of its own."""

import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from markwatch_common.errors import its
from markwatch_common.maths.fingerprint import warm_up_fingerprints
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.child import Pipe
from markwatch_common.runtime.shelf import Shelf
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Arrival, Outage
from markwatch_receiver.inputs.frame_stats import warm_up_frame_stats
from markwatch_receiver.inputs.url_parts import Found, read_for_ever
from markwatch_receiver.inputs.url_reader import Event

_RETRY_SECONDS = 1.0
_BATCH_SECONDS = 0.02
_MOST_IN_A_BATCH, _MOST_BYTES_IN_A_BATCH = 256, 32 << 20


@dataclass(frozen=True)
class StartReading:
    number: int
    """Tells it from an earlier input of the same name."""
    stream: str
    url: str = field(repr=False)
    effort: Effort


@dataclass(frozen=True)
class StopReading:
    number: int


@dataclass(frozen=True)
class ChangeEffort:
    number: int
    stream: str
    effort: Effort


@dataclass(frozen=True)
class FreePlaces:
    offsets: list[int]
    """On the shelf."""


@dataclass(frozen=True)
class Logged:
    """For the receiver's own log, which knows the level and the format that were asked for."""

    level: int
    message: str


Command: TypeAlias = StartReading | StopReading | ChangeEffort | FreePlaces
Report: TypeAlias = tuple[int | None, str, Event | Found | Logged]
"""With the input's number, if it is known, and the stream."""


class _Stopped(BaseException):
    """Unwinds a reader at its next event, which closes its source."""


class _Outbox:
    """Sends reports in batches, which cost both ends less. A full one holds up the readers."""

    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._changed = threading.Condition()
        self._reports: list[Report] = []
        self._bytes = 0
        threading.Thread(target=self._send, daemon=True).start()

    def put(self, report: Report, size: int = 0) -> None:
        with self._changed:
            while len(self._reports) >= _MOST_IN_A_BATCH or self._bytes >= _MOST_BYTES_IN_A_BATCH:
                self._changed.wait()
            if not self._reports:
                self._changed.notify_all()
            self._reports.append(report)
            self._bytes += size

    def _send(self) -> None:
        try:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._reports)
                time.sleep(_BATCH_SECONDS)
                with self._changed:
                    reports, self._reports, self._bytes = self._reports, [], 0
                    self._changed.notify_all()
                self._pipe.send(reports)
        finally:
            os._exit(0)


class _Host(logging.Handler):
    def __init__(self, pipe: Pipe, shelf: Shelf) -> None:
        super().__init__()
        self._outbox, self._shelf = _Outbox(pipe), shelf
        self._efforts: dict[int, dict[str, Effort]] = {}
        self._own = threading.local()

    def obey(self, command: Command) -> None:
        match command:
            case StartReading(number, stream, _, effort):
                self._efforts[number] = {stream: effort}
                threading.Thread(target=self._read, args=(command,), daemon=True).start()
            case StopReading(number):
                self._efforts.pop(number, None)
            case ChangeEffort(number, stream, effort):
                self._efforts.get(number, {})[stream] = effort
            case FreePlaces(offsets):
                self._shelf.free(offsets)

    def emit(self, record: logging.LogRecord) -> None:
        number, stream = getattr(self._own, "name", (None, ""))
        self._outbox.put((number, stream, Logged(record.levelno, record.getMessage())))

    def _read(self, start: StartReading) -> None:
        self._own.name = start.number, start.stream
        send, efforts = partial(self._send, start.number), self._efforts.get(start.number, {})

        def effort_of(stream: str) -> Effort:
            return efforts.get(stream, start.effort)

        with suppress(_Stopped):
            while True:
                try:
                    read_for_ever(send, effort_of, start.stream, start.url)
                except Exception as error:
                    send(start.stream, Outage(its(f"reader failed with {type(error).__name__}")))
                time.sleep(_RETRY_SECONDS)

    def _send(self, number: int, stream: str, event: Event | Found) -> None:
        if number not in self._efforts:
            raise _Stopped
        if isinstance(event, Arrival) and isinstance(event.content, Picture):
            with suppress(OSError):  # then it takes the pipe
                event = replace(event, content=self._shelf.put(_packed(event.content)))
        self._outbox.put((number, stream, event), event.size if isinstance(event, Arrival) else 0)


def _packed(picture: Picture) -> Picture:
    """A decoder's planes have gaps between their rows."""
    if picture.chroma is None:
        return picture
    blue, red = map(np.ascontiguousarray, picture.chroma)
    return replace(picture, chroma=(blue, red))


def serve(pipe: Pipe, shelf_descriptor: int, region_start: int) -> None:
    host = _Host(pipe, Shelf(shelf_descriptor, region_start))
    log = logging.getLogger("markwatch_common")
    log.addHandler(host)
    log.setLevel(logging.INFO)
    warm_up_frame_stats()
    warm_up_fingerprints()
    while True:
        host.obey(pipe.receive())
