"""Reads the one stream behind a URL, or each of its parts."""

import os
import threading
import time
import traceback
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from queue import Queue

from markwatch_common.errors import MediaError, ScrambledError, SourceFault, it
from markwatch_common.media.decoding.reader import ReadOptions
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.delivery.pieces import Gap, Piece, Splice
from markwatch_common.media.delivery.timeouts import PictureTimeout
from markwatch_common.media.location import ALL, Location
from markwatch_common.media.sources import ConnectedSource, Source, connect
from markwatch_common.media.transport.multiplex import Multiplex
from markwatch_common.runtime.backoff import Backoff
from markwatch_common.terms import Effort
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.inputs.url_reader import Event, Reader

_QUEUED_PIECES = 256
_LADDER_SECONDS = 30.0
_NO_MULTIPLEX = it("is not a transport stream, so it has no programmes to choose from")
_NO_LADDER = it("is not a ladder, so it has no renditions to choose from")


@dataclass(frozen=True)
class Found:
    """The stream that comes with this is a part of the input."""


Send = Callable[[str, Event | Found], None]
EffortOf = Callable[[str], Effort]


def read_for_ever(send: Send, effort_of: EffortOf, stream: str, url: str) -> None:
    location = Location.parse(url)
    if location.rendition == ALL:
        _read_renditions(send, effort_of, stream, location)
    elif location.program == ALL:
        _Programmes(send, effort_of, stream, location).read_for_ever()
    else:
        Reader(stream, url, effort=partial(effort_of, stream)).read_for_ever(partial(send, stream))


def _start(send: Send, name: str, read: Callable[[], None]) -> None:
    def run() -> None:
        try:
            read()
        except Exception:  # the process is started again, where a dead thread would stay unheard
            traceback.print_exc()
            os._exit(1)

    send(name, Found())
    threading.Thread(target=run, daemon=True).start()


def _reach(location: Location, otherwise: SourceFault) -> ConnectedSource:
    reached = connect(location, DEFAULT_TIMEOUT_SECONDS)
    if isinstance(reached, Source):
        raise MediaError(otherwise)
    return reached


def _outage(error: MediaError) -> Outage:
    return Outage(error.fault, scrambled=isinstance(error, ScrambledError))


def _read_renditions(send: Send, effort_of: EffortOf, stream: str, location: Location) -> None:
    """Each has its own playlist and connection. The ladder is read again for new rungs."""
    known: set[str] = set()
    backoff = Backoff()
    while True:
        opened = time.monotonic()
        try:
            delivery = _reach(location, _NO_LADDER).delivery
            delivery.pieces.close()
            if not delivery.renditions:
                raise MediaError(_NO_LADDER)
        except MediaError as error:
            send(stream, None if known else _outage(error))
            backoff.wait(opened)
            continue
        for selector in [one.selector for one in delivery.renditions if one.selector not in known]:
            known.add(selector)
            name = f"{stream}/{selector}"
            reader = Reader(
                name, replace(location, rendition=selector).text(), effort=partial(effort_of, name)
            )
            _start(send, name, partial(reader.read_for_ever, partial(send, name)))
        time.sleep(_LADDER_SECONDS)


class _Programme:
    """One programme's share of the multiplex, and its reader."""

    def __init__(self, number: int, track: str | None) -> None:
        self._number, self._track = number, track
        self.queue: Queue[tuple[ConnectedSource, bytes | Gap | Splice] | MediaError] = Queue(
            _QUEUED_PIECES
        )

    def read_for_ever(self, send: Send, effort_of: EffortOf, name: str, url: str) -> None:
        reader = Reader(name, url, opener=self._open, effort=partial(effort_of, name))
        tell = partial(send, name)
        while True:  # with no pause, which would hold up the other programmes
            for event in reader.read_once(tell):
                tell(event)

    def _open(self, options: ReadOptions) -> Source:
        whole, first = self._next()
        delivery = replace(whole.delivery, pieces=self._pieces(first))
        return ConnectedSource(whole.name, delivery).open(
            self._number, replace(options, track=self._track)
        )

    def _pieces(self, first: Piece) -> Generator[Piece, None, None]:
        yield first
        while True:
            yield self._next()[1]

    def _next(self) -> tuple[ConnectedSource, Piece]:
        if isinstance(item := self.queue.get(), MediaError):
            raise item
        return item


class _Programmes:
    def __init__(self, send: Send, effort_of: EffortOf, stream: str, location: Location) -> None:
        self._send, self._effort_of = send, effort_of
        self._stream = stream
        self._location = location
        self._programmes: dict[int, _Programme] = {}
        self._backoff = Backoff()

    def read_for_ever(self) -> None:
        while True:
            opened, failure = time.monotonic(), MediaError(it("ended"))
            try:
                self._deal(_reach(self._location, _NO_MULTIPLEX))
            except MediaError as error:
                failure = error
            self._send(self._stream, None if self._programmes else _outage(failure))
            for programme in self._programmes.values():
                programme.queue.put(failure)
            self._backoff.wait(opened)

    def _deal(self, whole: ConnectedSource) -> None:
        delivery, multiplex = whole.delivery, Multiplex()
        timeout = PictureTimeout(DEFAULT_TIMEOUT_SECONDS + delivery.burst_seconds)
        with closing(delivery.pieces) as pieces:
            for piece in pieces:
                if isinstance(piece, Gap | Splice):
                    for programme in self._programmes.values():
                        programme.queue.put((whole, piece))
                    continue
                if not isinstance(piece, bytes):
                    raise MediaError(_NO_MULTIPLEX)
                timeout.check()
                for number, own in multiplex.split(piece).items():
                    self._programme(number).queue.put((whole, own))
                    self._backoff.reset()
                    timeout.saw_picture()

    def _programme(self, number: int) -> _Programme:
        if (programme := self._programmes.get(number)) is None:
            programme = self._programmes[number] = _Programme(number, self._location.track)
            name, url = f"{self._stream}/{number}", self._location.place
            read = partial(programme.read_for_ever, self._send, self._effort_of, name, url)
            _start(self._send, name, read)
        return programme
