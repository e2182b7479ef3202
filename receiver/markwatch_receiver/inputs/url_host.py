"""What a reader process does: reads several URLs, each on a thread of its own."""

import logging
import os
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

from markwatch_common.runtime.child import Pipe, PipeError
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.inputs.peek import warm_up_peeks
from markwatch_receiver.inputs.url_parts import Found, read_for_ever
from markwatch_receiver.inputs.url_reader import Event

_RETRY_SECONDS = 1.0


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
class Logged:
    """For the receiver's own log, which knows the level and the format that were asked for."""

    level: int
    message: str


Command: TypeAlias = StartReading | StopReading | ChangeEffort
Report: TypeAlias = tuple[int | None, str, Event | Found | Logged]
"""With the input's number, if it is known, and the stream."""


class _Stopped(BaseException):
    """Unwinds a reader at its next event, which closes its source."""


class _Host(logging.Handler):
    def __init__(self, pipe: Pipe) -> None:
        super().__init__()
        self._pipe = pipe
        self._sending = threading.Lock()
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

    def emit(self, record: logging.LogRecord) -> None:
        number, stream = getattr(self._own, "name", (None, ""))
        self._report((number, stream, Logged(record.levelno, record.getMessage())))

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
                    send(start.stream, Outage(f"its reader failed with {type(error).__name__}"))
                time.sleep(_RETRY_SECONDS)

    def _send(self, number: int, stream: str, event: Event | Found) -> None:
        if number not in self._efforts:
            raise _Stopped
        self._report((number, stream, event))

    def _report(self, report: Report) -> None:
        try:
            with self._sending:
                self._pipe.send(report)
        except PipeError:
            os._exit(0)


def serve(pipe: Pipe) -> None:
    host, log = _Host(pipe), logging.getLogger("markwatch_common")
    log.addHandler(host)
    log.setLevel(logging.INFO)
    warm_up_peeks()
    while True:
        host.obey(pipe.receive())
