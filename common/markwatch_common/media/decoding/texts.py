"""Keeps, for each track of subtitles or captions, when it was there and when it had text."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from markwatch_common.errors import MediaError
from markwatch_common.media.carriage import TextTrack, TrackName
from markwatch_common.media.decoding.sound.tracks import FORGET_SECONDS
from markwatch_common.media.delivery.pieces import ListedSubtitles, SubtitleSegment
from markwatch_common.media.transport.observer import Sighting
from markwatch_common.runtime.backoff import Backoff

MAX_TEXT_TRACKS = 32


@dataclass
class _Track:
    since: float
    until: float
    """It counts as present up to this time."""
    seconds_present: float = 0.0
    last_text: float | None = None
    is_unlisted: bool = False


class Texts:
    def __init__(self) -> None:
        self._tracks: dict[TrackName, _Track] = {}
        self._now = 0.0

    def __contains__(self, name: TrackName) -> bool:
        return name in self._tracks

    def advance(self, seconds: float) -> None:
        for track in self._tracks.values():
            track.seconds_present += max(min(seconds, track.until) - self._now, 0)
        self._now = seconds

    def expect(self, name: TrackName) -> None:
        """It has left, unless it is seen."""
        self.add(Sighting(name, False, 0))

    def add(self, seen: Sighting) -> None:
        if seen.name not in self._tracks and len(self._tracks) >= MAX_TEXT_TRACKS:
            return
        track = self._tracks.setdefault(seen.name, _Track(self._now, self._now))
        track.until, track.is_unlisted = self._now + seen.lasts_seconds, not seen.lasts_seconds
        track.last_text = self._now if seen.has_text else track.last_text

    def facts(self) -> tuple[TextTrack, ...]:
        """A carrier that never had text is not missed when it stops."""
        now = self._now
        self._tracks = {
            x: one for x, one in self._tracks.items() if now - one.until < FORGET_SECONDS
        }
        return tuple(
            TextTrack(
                name,
                one.seconds_present,
                one.last_text,
                now - (one.since if one.last_text is None else one.last_text),
                one.is_unlisted or (now > one.until and one.last_text is not None),
            )
            for name, one in self._tracks.items()
        )


class SubtitleRendition:
    """Reads HLS's subtitles: a recording's as the pictures reach them, live ones on a thread."""

    def __init__(self, listed: ListedSubtitles, *, endless: bool) -> None:
        language, label = (one and one[:35] for one in (listed.language, listed.name))
        self._listed, self._name = listed, TrackName("subtitles", language, None, label)
        self._recorded = None if endless else listed.segments()
        self._read_seconds = 0.0
        self._seen: deque[Sighting] = deque(maxlen=100)
        self._numbers: deque[int] = deque(maxlen=3)
        self._closed = threading.Event()

    def __enter__(self) -> None:
        if self._recorded is None:
            threading.Thread(target=self._run, name="subtitles", daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def take(self, seconds: float) -> Iterator[Sighting]:
        with suppress(MediaError):
            while (
                self._recorded
                and self._read_seconds <= seconds
                and (one := next(self._recorded, None))
            ):
                self._read_seconds += one.seconds
                self._note(one)
        while self._seen:
            yield self._seen.popleft()

    def _note(self, segment: SubtitleSegment) -> None:
        """A playlist that has stopped gives its last segments again each time that it is opened."""
        if segment.has_text is not None and segment.number not in self._numbers:
            self._numbers.append(segment.number)
            self._seen.append(Sighting(self._name, segment.has_text, 3 * segment.seconds + 1))

    def _run(self) -> None:
        backoff = Backoff()
        while not self._closed.is_set():
            opened = time.monotonic()
            with suppress(MediaError):
                for segment in self._listed.segments():
                    if self._closed.is_set():
                        return
                    self._note(segment)
                    backoff.reset()
                return
            backoff.wait(opened)
