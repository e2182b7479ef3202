"""Delivers one rendition of a DASH manifest, and keeps that manifest up to date."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from markwatch_common.errors import MediaError, UnavailableError
from markwatch_common.media.delivery.dash.manifest import Levels, Manifest, Period
from markwatch_common.media.delivery.http.ladder import Ladder
from markwatch_common.media.delivery.http.origins import Document, Origin
from markwatch_common.media.delivery.http.segment_fetching import deliver_segments
from markwatch_common.media.delivery.http.segments import Listing
from markwatch_common.media.delivery.pieces import Delivery, ListedSound

_MOST_CLOCKS = 3
_CLOCK_SECONDS = 3600  # after which the origin's clock is asked again

_Track = Callable[[Period], Levels | None]


def deliver_dash(
    origin: Origin, document: Document, uri: str, choice: str | None, timeout_seconds: float
) -> Delivery:
    session = _Session(origin, document, uri)
    manifest = session.manifest()
    sounds = max((period.sounds for period in manifest.periods), key=len, default=[])
    if sounds and not any(period.pictures for period in manifest.periods):
        return session.deliver(partial(_like, min(sounds, key=_describes)), timeout_seconds)
    ladder = manifest.ladder()
    rendition, levels = ladder.choose(choice)

    def pictures(period: Period) -> Levels | None:
        """An advert's period has a ladder of its own."""
        for one, other in period.pictures:
            if (one.height, other[-1].get("id")) == (rendition.height, levels[-1].get("id")):
                return other
        return Ladder(period.pictures).nearest(rendition) if period.pictures else None

    deliver = partial(session.deliver, timeout_seconds=timeout_seconds)
    return replace(
        deliver(pictures),
        renditions=ladder.renditions,
        rendition=rendition,
        sounds=tuple(
            ListedSound(one[-2].get("lang"), partial(deliver, partial(_like, one)), _describes(one))
            for one in sounds
        ),
    )


def _like(wanted: Levels, period: Period) -> Levels | None:
    """Periods may order their sound differently, and an advert's may have fewer tracks."""

    def traits(one: Levels) -> tuple[object, ...]:
        return _describes(one), one[-2].get("lang"), one[-2].get("id"), one[-1].get("id")

    def likeness(one: Levels) -> list[bool]:
        return [ours == theirs for ours, theirs in zip(traits(one), traits(wanted), strict=True)]

    return max(period.sounds, key=likeness, default=None)


def _describes(sound: Levels) -> bool:
    marks = {(one.tag, one.get("value")) for one in sound[-2]}
    return not marks.isdisjoint(
        {("Role", "description"), ("Accessibility", "description"), ("Accessibility", "1")}
    )


class _Session:
    """Pictures and sound share it, since an origin may count each new request as a new viewer."""

    def __init__(self, origin: Origin, document: Document, entry: str) -> None:
        self._origin, self._entry, self._document = origin, entry, document
        self._fetched_at = time.monotonic()
        self._lead_seconds, self._clock_due = 0.0, self._fetched_at
        self._lock = threading.Lock()

    def manifest(self, ahead_seconds: float = 0) -> Manifest:
        found = Manifest(self._origin, self._document, self._now() + ahead_seconds)
        if not found.clocks or time.monotonic() < self._clock_due:
            return found
        self._clock_due = time.monotonic() + _CLOCK_SECONDS
        self._set_clock(found)
        return self.manifest(ahead_seconds)

    def deliver(self, track: _Track, timeout_seconds: float) -> Delivery:
        reload = partial(self.listing, track)
        return deliver_segments(self._origin, self.first_listing(track), reload, timeout_seconds)

    def first_listing(self, track: _Track) -> Listing:
        """Sound that is opened again after an outage must not begin where it first began."""
        listing = self.manifest().listing(track)
        is_old = time.monotonic() - self._fetched_at > listing.target_seconds
        return self.listing(track) if is_old and not listing.ended else listing

    def listing(self, track: _Track) -> Listing:
        """The manifest is fetched again when it is due, or tells of no segment to come."""
        with self._lock:
            manifest = self.manifest()
            if time.monotonic() - self._fetched_at < manifest.update_seconds:
                listing = manifest.listing(track)
                later = self.manifest(listing.target_seconds).listing(track)
                if later.segments[-1:] != listing.segments[-1:]:
                    return listing
            self._fetch(manifest)
            return self.manifest().listing(track)

    def _fetch(self, old: Manifest) -> None:
        uri = self._document.uri
        uri = self._origin.resolve(uri, old.location) if old.location else uri
        try:
            document = self._origin.document(uri)
        except UnavailableError as error:
            if uri == self._entry or not 400 <= (error.status or 0) < 500:
                raise
            document = self._origin.document(self._entry)  # the session has expired
        Manifest(self._origin, document, self._now())  # a malformed one must not replace ours
        self._document, self._fetched_at = document, time.monotonic()

    def _now(self) -> float:
        return time.time() + self._lead_seconds

    def _set_clock(self, manifest: Manifest) -> None:
        """By the first of its UTCTiming elements that answers. With none, our own clock holds."""
        for scheme, value in manifest.clocks[:_MOST_CLOCKS]:
            with suppress(MediaError, ValueError, IndexError, OverflowError):
                if ":http-xsdate:" in scheme or ":http-iso:" in scheme:
                    uri = self._origin.resolve(self._document.uri, value.split()[0])
                    text, age = self._origin.document(uri).content.decode(), 0.0
                elif ":direct:" in scheme:
                    text, age = value, time.monotonic() - self._fetched_at
                else:
                    continue
                stated = datetime.fromisoformat(text.strip())
                theirs = stated.replace(tzinfo=stated.tzinfo or UTC).timestamp()
                self._lead_seconds = theirs + age - time.time()
                return
