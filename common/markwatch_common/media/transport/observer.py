"""Notes what passes a tuner beside picture and sound: the checks' results, subtitles and cues."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple, TypeAlias

from markwatch_common.media.carriage import Survey, TrackName
from markwatch_common.media.cues import Signal, signals_of
from markwatch_common.media.delivery.pieces import Gap, Splice
from markwatch_common.media.transport import packets
from markwatch_common.media.transport.checks.checker import Checker
from markwatch_common.media.transport.sections import SectionJoiner, has_right_crc
from markwatch_common.media.transport.subtitles import TextReader, reader_of
from markwatch_common.media.transport.tables import Programme, Track

STEADY_SECONDS = 2.0
"""For how long one packet shows that teletext or captions are there."""

_MAX_NOTES = 20_000  # they pile up only while nothing decodes


class Sighting(NamedTuple):
    name: TrackName
    has_text: bool
    lasts_seconds: float
    """For how long the track counts as present after this. 0 says that it has left."""


class BadCue(NamedTuple):
    pid: int | None = None


Note: TypeAlias = Survey | Sighting | Signal | BadCue


class Observer:
    def __init__(self, *, is_segmented: bool, shared: Callable[[], Survey] | None) -> None:
        """A `shared` survey is of a whole multiplex, which somebody else checks."""
        self.notes: deque[tuple[float | None, Note]] = deque(maxlen=_MAX_NOTES)
        """Each with the timestamp of the picture beside which it came."""
        self.pids: set[int] = set()
        """Those that `take` wants. It is changed in place."""
        self._is_segmented, self._shared = is_segmented, shared
        self._checker: Checker | None = None
        self._survey: Survey | None = None
        self._texts: dict[int, tuple[Track, TextReader]] = {}
        self._cues: dict[int, SectionJoiner] = {}

    def check(self, piece: bytes | Gap | Splice, picture: bytes) -> None:
        """`picture` is the packet in which the latest picture began."""
        if self._shared is not None:
            survey = self._shared()
        else:
            self._checker = self._checker or Checker(is_segmented=self._is_segmented)
            self._checker.take(piece)
            survey = self._checker.survey()
        if survey is not self._survey:
            self._survey = survey
            self._note(picture, survey)

    def finish(self) -> None:
        if self._checker is not None:
            self._note(b"", self._checker.survey(is_last=True))

    def follow(self, programme: Programme, picture: bytes) -> None:
        old, self._texts = self._texts, {}
        for track in programme.tracks:
            if (known := old.get(track.pid)) and known[0] == track:
                self._texts[track.pid] = old.pop(track.pid)
            elif reader := reader_of(track):
                self._texts[track.pid] = track, reader
        for name in (name for _, reader in old.values() for name in reader.names):
            self._note(picture, Sighting(name, False, 0))
        for _, reader in self._texts.values():
            for name in reader.names:
                self._note(picture, Sighting(name, False, _lasts(reader)))
        cues = (track.pid for track in programme.tracks if track.kind == "cues")
        self._cues = {pid: self._cues.get(pid) or SectionJoiner() for pid in cues}
        self.pids.clear()
        self.pids.update(self._texts, self._cues)

    def take(self, pid: int, packet: bytes, picture: bytes) -> None:
        if packets.is_errored(packet) or packet[3] & 0xC0:
            return
        if pid in self._texts:
            _, reader = self._texts[pid]
            with_text = reader.take(packet)
            for name in reader.names if packets.starts_unit(packet) else set(with_text):
                self._note(picture, Sighting(name, name in with_text, _lasts(reader)))
            return
        for section in self._cues[pid].cut(packet):
            try:
                notes = signals_of(section) if has_right_crc(section) else [BadCue(pid)]
            except ValueError:
                notes = [BadCue(pid)]
            for note in notes:
                self._note(picture, note)

    def _note(self, picture: bytes, note: Note) -> None:
        stamp = packets.timestamp_of(packets.payload_of(picture)) if picture else None
        self.notes.append((stamp, note))


def _lasts(reader: TextReader) -> float:
    return STEADY_SECONDS if reader.is_steady else inf
