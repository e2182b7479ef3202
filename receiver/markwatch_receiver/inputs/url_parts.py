"""Finds the parts of an input that is all programmes or all renditions, and gives each a reader."""

import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import replace
from queue import Empty, Full, Queue
from typing import TypeAlias

from markwatch_common.errors import MediaError, SourceFault, it
from markwatch_common.media.carriage import Survey
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.recorder import Recorder, recorded
from markwatch_common.media.delivery.containers import DEFAULT_TIMEOUT_SECONDS
from markwatch_common.media.delivery.piece_queue import PictureTimeout
from markwatch_common.media.delivery.pieces import Buffering, Gap, Piece, Splice
from markwatch_common.media.location import Location
from markwatch_common.media.sources import ConnectedSource, Source, connect
from markwatch_common.media.transport.checks.checker import Checker
from markwatch_common.media.transport.multiplex import Multiplex
from markwatch_common.runtime.backoff import Backoff
from markwatch_receiver.inputs.arrival import Outage
from markwatch_receiver.inputs.url_reader import Emit, Reader

_QUEUED_PIECES = 256
_LADDER_SECONDS = 30.0
_NO_MULTIPLEX = it("is not a transport stream, so it has no programmes to choose from")
_NO_LADDER = it("is not a ladder, so it has no renditions to choose from")

StartPart: TypeAlias = Callable[[str, Reader], None]
"""Takes a part's selector and its reader, and ignores a part that it has already."""


_Queued: TypeAlias = tuple[ConnectedSource | MediaError, Piece, float, tuple[bytes, ...]]


def read_renditions(location: Location, emit: Emit, start: StartPart) -> None:
    """Each has its own playlist and connection. The ladder is read again for new rungs."""
    backoff, has_parts = Backoff(), False
    while True:
        opened = time.monotonic()
        try:
            delivery = _connect(location, _NO_LADDER).delivery
            delivery.pieces.close()
            if not delivery.renditions:
                raise MediaError(_NO_LADDER)
        except MediaError as error:
            emit(None if has_parts else Outage.of(error))
            backoff.wait(opened)
            continue
        emit(None)
        for one in delivery.renditions:
            start(one.selector, Reader(replace(location, rendition=one.selector).text()))
        has_parts = True
        time.sleep(_LADDER_SECONDS)
        emit(None)


def read_programmes(
    location: Location, emit: Emit, start: StartPart, *, keeps_clips: bool = False
) -> None:
    """The multiplex is read once, and its packets are shared out."""
    backoff, programmes = Backoff(), dict[int, _Programme]()

    def note(data: bytes) -> None:
        for programme in programmes.values():
            programme.unrecorded.append(data)

    def share_out(whole: ConnectedSource) -> None:
        multiplex, checker = Multiplex(), Checker(is_segmented=whole.delivery.segmented)
        timeout = PictureTimeout(DEFAULT_TIMEOUT_SECONDS + whole.delivery.burst_seconds)
        with closing(
            recorded(whole.delivery, note) if keeps_clips else whole.delivery.pieces
        ) as pieces:
            for piece in pieces:
                emit(None)
                if not isinstance(piece, bytes | Gap | Splice):
                    raise MediaError(_NO_MULTIPLEX)
                checker.take(piece)
                if isinstance(piece, Gap | Splice):
                    for number, programme in programmes.items():
                        share = multiplex.share_of(number)
                        its = piece.shared(share) if isinstance(piece, Gap) else piece
                        programme.put(whole, its, emit)
                    continue
                timeout.check()
                buffering = whole.delivery.buffering
                gap, buffering.longest_gap_seconds = buffering.longest_gap_seconds, None
                for programme in programmes.values() if gap else ():
                    programme.buffering.note_gap(gap or 0)
                for number, own in multiplex.split(piece).items():
                    if number not in programmes:
                        programmes[number] = _Programme(number, location.track)
                        start(str(number), Reader(location.address, opener=programmes[number].open))
                    programmes[number].survey = checker.survey()
                    programmes[number].put(whole, own, emit)
                    backoff.reset()
                    timeout.saw_picture()

    while True:
        opened, failure = time.monotonic(), MediaError(it("ended"))
        try:
            share_out(_connect(location, _NO_MULTIPLEX))
        except MediaError as error:
            failure = error
        emit(None if programmes else Outage.of(failure))
        for programme in programmes.values():
            programme.put(failure, Splice(), emit)
        backoff.wait(opened)


def _connect(location: Location, otherwise: SourceFault) -> ConnectedSource:
    connected = connect(location, DEFAULT_TIMEOUT_SECONDS)
    if isinstance(connected, Source):
        raise MediaError(otherwise)
    return connected


class _Programme:
    """One programme's share of the multiplex, on its way to that programme's reader."""

    def __init__(self, number: int, track: str | None) -> None:
        self.survey = Survey(counts={})
        """Of the whole multiplex."""
        self._number, self._track = number, track
        self.unrecorded: deque[bytes] = deque(maxlen=_QUEUED_PIECES)
        """The multiplex as it came, for clips, since a share lacks some of its faults."""
        self._recorder: Recorder | None = None
        self._queue: Queue[_Queued] = Queue(_QUEUED_PIECES)
        self.buffering = Buffering()

    def put(self, whole: ConnectedSource | MediaError, piece: Piece, emit: Emit) -> None:
        originals = tuple(self.unrecorded)
        self.unrecorded.clear()
        while True:
            with suppress(Full):
                return self._queue.put((whole, piece, time.monotonic(), originals), timeout=1)
            emit(None)

    def open(self, options: ReadOptions) -> Source:
        self._recorder, options = options.recorder, replace(options, recorder=None)
        if self._recorder is not None:
            self._recorder.choose(self._number)
        whole, first = self._next()
        delivery = replace(whole.delivery, pieces=self._pieces(first), buffering=self.buffering)
        source = ConnectedSource(whole.name, delivery)
        options = replace(options, track=self._track, shared_survey=lambda: self.survey)
        return source.open(self._number, options)

    def _pieces(self, first: Piece) -> Generator[Piece, None, None]:
        yield first
        while True:
            yield self._next()[1]

    def _next(self) -> tuple[ConnectedSource, Piece]:
        try:
            whole, piece, queued_at, originals = self._queue.get(
                timeout=4 * DEFAULT_TIMEOUT_SECONDS
            )
        except Empty:
            raise MediaError("the multiplex no longer carries this programme") from None
        if self._recorder is not None:
            for data in originals:
                self._recorder.add_bytes(data)
        if isinstance(whole, MediaError):
            raise whole
        self.buffering.seconds = time.monotonic() - queued_at
        return whole, piece
