"""Puts all that a source carries beside picture and sound on the clock of its frames."""

from contextlib import ExitStack
from math import inf, remainder

from markwatch_common.media.carriage import (
    Carriage,
    Check,
    Fault,
    Fetching,
    PidFacts,
    Survey,
    TrackName,
)
from markwatch_common.media.cues import Breaks, Signal
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.texts import SubtitleRendition, Texts
from markwatch_common.media.delivery.pieces import Delivery
from markwatch_common.media.transport.observer import STEADY_SECONDS, Note, Observer, Sighting
from markwatch_common.media.transport.sound_frames import WRAP_SECONDS
from markwatch_common.media.transport.subtitles import MAX_CAPTION_OFFSET, captions_in

_EVERY_SECONDS = 0.5
_LONGEST_LEAD_SECONDS = 30.0  # by which a demuxer reads ahead; more is a splice
_LIVE_CUES = 20
_MAX_RENDITIONS = 8


class Surveyor:
    def __init__(self, delivery: Delivery, options: ReadOptions) -> None:
        self.observer = Observer(is_segmented=delivery.segmented, shared=options.shared_survey)
        self._delivery, self._texts, self._breaks = delivery, Texts(), Breaks()
        for name in options.known_tracks if delivery.live or delivery.endless else ():
            if name.kind != "sound":
                self._texts.expect(name)
        self._renditions = [
            SubtitleRendition(one, endless=delivery.endless)
            for one in delivery.subtitles[:_MAX_RENDITIONS]
        ]
        self._survey = self._told = options.shared_survey() if options.shared_survey else None
        self._now = self._origin = 0.0
        self._told_at = -inf
        self._bad_cues = self._told_errors = 0

    def start(self, stack: ExitStack) -> None:
        for rendition in self._renditions:
            stack.enter_context(rendition)

    def add_picture(self, coded: memoryview) -> None:
        for standard, has_text in captions_in(bytes(coded[: MAX_CAPTION_OFFSET + 100])):
            name = TrackName("captions", label=standard)
            if has_text is not None or name in self._texts:
                self._texts.add(Sighting(name, bool(has_text), STEADY_SECONDS))

    def advance(self, seconds: float, origin: float, program: int | None) -> Carriage | None:
        self._now, self._origin = seconds, origin
        self._texts.advance(seconds)
        notes = self.observer.notes
        while notes and not 0 < self._seconds(notes[0][0]) - seconds < _LONGEST_LEAD_SECONDS:
            self._take(notes.popleft()[1])
        return self._carriage(program) if seconds - self._told_at >= _EVERY_SECONDS else None

    def finish(self, program: int | None) -> Carriage:
        self.observer.finish()
        for _, note in self.observer.notes:
            self._take(note)
        return self._carriage(program)

    def _seconds(self, stamp: float | None) -> float:
        lead = 0 if stamp is None else remainder(stamp - self._origin - self._now, WRAP_SECONDS)
        return self._now + lead

    def _take(self, note: Note) -> None:
        if isinstance(note, Survey):
            self._survey = note
        elif isinstance(note, Sighting):
            self._texts.add(note)
        elif isinstance(note, Signal):
            self._breaks.add(note, self._seconds(note.stamp), self._now)
            self._told_at = -inf  # an immediate break begins with this very frame
        else:
            self._bad_cues += 1

    def _carriage(self, program: int | None) -> Carriage:
        delivery, survey, told = self._delivery, self._survey, self._told
        for sighting in (one for each in self._renditions for one in each.take(self._now)):
            self._texts.add(sighting)
        fetching, faults = self._fetching(), _new_faults(survey, told)
        counts, before = survey.counts if survey else {}, told.counts if told else {}
        carriage = Carriage(
            time_seconds=self._now,
            transport=survey,
            new_errors={x: n for x in counts if (n := (counts[x] or 0) - (before.get(x) or 0)) > 0},
            failing=frozenset(one.check for one in faults),
            faults=_own(faults, survey.pids if survey else (), program),
            texts=self._texts.facts(),
            cues=self._breaks.cues[-_LIVE_CUES * (delivery.live or delivery.endless) :],
            new_bad_cues=self._bad_cues,
            fetching=fetching,
            datagram_gap_seconds=delivery.buffering.longest_gap_seconds,
        )
        self._told, self._told_at, self._bad_cues = survey, self._now, 0
        delivery.buffering.longest_gap_seconds = None
        return carriage

    def _fetching(self) -> Fetching | None:
        if (log := self._delivery.fetch_log) is None:
            return None
        while log.cues:
            start, (seconds, signal) = log.cues.popleft()
            if signal is None:
                self._bad_cues += 1
            else:
                # A break at its segment's very start can still be cancelled there.
                self._breaks.add(signal, start + seconds, start - 0.01)
        errors, self._told_errors = log.errors - self._told_errors, log.errors
        if not self._delivery.from_network:
            return None
        return Fetching(log.ratio, log.playlist_age_seconds, log.is_stale, errors)


def _new_faults(survey: Survey | None, told: Survey | None) -> list[Fault]:
    if survey is None:
        return []
    before = told.tallies if told else {}
    new = (one for one, tally in survey.tallies.items() if tally != before.get(one))
    return list(dict.fromkeys([*new, *survey.lasting]))


def _own(faults: list[Fault], pids: tuple[PidFacts, ...], program: int | None) -> tuple[Fault, ...]:
    """Without other programmes' faults. Nor is a loss from a multiplex's guide or data charged to
    each of its programmes."""
    others = {x.pid for x in pids if program and x.programs and program not in x.programs}
    shared = {x.pid for x in pids if others and not x.programs and x.pid > 1}
    return tuple(
        one
        for one in faults
        if one.pid not in others and not (one.check is Check.CONTINUITY and one.pid in shared)
    )
