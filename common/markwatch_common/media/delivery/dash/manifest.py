"""MPEG-DASH (ISO/IEC 23009-1): reads its manifest, and delivers one rendition."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction
from functools import partial
from xml.etree.ElementTree import Element, ParseError

import isodate
from defusedxml.ElementTree import fromstring

from markwatch_common.errors import MediaError, ScrambledError, UnavailableError, it
from markwatch_common.media.delivery.dash.addressing import PeriodTime, segments_of
from markwatch_common.media.delivery.http.ladder import Ladder, rung
from markwatch_common.media.delivery.http.origins import Document, Origin
from markwatch_common.media.delivery.http.segment_fetching import deliver_segments
from markwatch_common.media.delivery.http.segments import MAX_SEGMENTS, Listing, Segment
from markwatch_common.media.delivery.pieces import Delivery, ListedSound, Rendition

_MAX_PERIODS = 1000
_PARSING_ERRORS = (ParseError, ValueError, LookupError, TypeError, ArithmeticError)

_Levels = tuple[Element, ...]
"""A representation with all that it inherits from: manifest, period, adaptation set, itself."""


@dataclass(frozen=True)
class _Period:
    span: PeriodTime
    pictures: list[tuple[Rendition, _Levels]]
    sounds: list[_Levels]
    """The first representation of each adaptation set."""


def deliver_dash(
    origin: Origin, document: Document, uri: str, choice: str | None, timeout_seconds: float
) -> Delivery:
    manifest = Manifest(origin, document, time.time())
    ladder = manifest.ladder()
    rendition, levels = ladder.choose(choice)

    def pictures(period: _Period) -> _Levels | None:
        """An advert's period has a ladder of its own."""
        for one, other in period.pictures:
            if (one.height, other[-1].get("id")) == (rendition.height, levels[-1].get("id")):
                return other
        return Ladder(period.pictures).nearest(rendition) if period.pictures else None

    def deliver(track: Callable[[_Period], _Levels | None]) -> Delivery:
        def reload() -> Listing:
            return Manifest(origin, origin.document(uri), time.time()).listing(track)

        return deliver_segments(origin, manifest.listing(track), reload, timeout_seconds)

    def sound(index: int, period: _Period) -> _Levels | None:
        """An advert's period may have fewer tracks."""
        return next(iter(period.sounds[index:] or period.sounds), None)

    sounds = max((period.sounds for period in manifest.periods), key=len)
    return replace(
        deliver(pictures),
        renditions=ladder.renditions,
        rendition=rendition,
        sounds=tuple(
            ListedSound(one[-2].get("lang"), partial(deliver, partial(sound, index)))
            for index, one in enumerate(sounds)
        ),
    )


class Manifest:
    def __init__(self, origin: Origin, document: Document, now: float) -> None:
        self._origin = origin
        self._uri = document.uri
        try:
            root = fromstring(document.content.lstrip())
            for element in root.iter():
                element.tag = element.tag.rpartition("}")[2]
            if root.tag != "MPD":
                raise UnavailableError(it("is XML, but not a DASH manifest"), answered=True)
            self._is_live = root.get("type") == "dynamic"
            self.periods = _periods(root, now if self._is_live else None)
        except _PARSING_ERRORS:
            raise _malformed() from None

    def ladder(self) -> Ladder[_Levels]:
        """That of the present period if it is live, and else of the longest."""
        periods = [period for period in self.periods if period.pictures]
        if not periods:
            raise MediaError(it("holds no picture and no video"))
        if self._is_live:
            begun = [period for period in periods if (period.span.live_edge or 0) >= 0]
            return Ladder((begun or periods[:1])[-1].pictures)
        return Ladder(max(periods, key=lambda period: period.span.seconds or 0).pictures)

    def listing(self, track: Callable[[_Period], _Levels | None]) -> Listing:
        segments: list[Segment] = []
        for period in self.periods:
            if (levels := track(period)) is None:
                continue
            if any(level.find("ContentProtection") is not None for level in levels):
                raise ScrambledError("the video is scrambled: its manifest asks for DRM")
            limit = MAX_SEGMENTS - len(segments)
            try:
                segments += segments_of(self._origin, self._uri, levels, period.span, limit)
            except _PARSING_ERRORS:
                raise _malformed() from None
        final = self.periods[-1].span
        return Listing(segments, ended=final.live_edge is None or final.is_over)


def _periods(root: Element, now: float | None) -> list[_Period]:
    elements = root.findall("Period")
    if len(elements) > _MAX_PERIODS:
        raise MediaError(f"the manifest has more than {_MAX_PERIODS} periods")
    clock = None
    if now is not None:
        began = datetime.fromisoformat(root.attrib["availabilityStartTime"].strip())
        clock = Fraction(now - began.replace(tzinfo=began.tzinfo or UTC).timestamp())
    total = _duration(root.get("mediaPresentationDuration"))
    # Without a promise of updates, or with a stated end, no period will follow the last.
    is_final = total is not None or "minimumUpdatePeriod" not in root.attrib
    periods, start = [], Fraction(0)
    for element, following in zip(elements, [*elements[1:], None], strict=True):
        stated = _duration(element.get("start"))
        start = start if stated is None else stated
        end = total if following is None else _duration(following.get("start"))
        seconds = _duration(element.get("duration")) or (None if end is None else end - start)
        span = PeriodTime(start, seconds, None if clock is None else clock - start, is_final)
        periods.append(_period(root, element, span))
        start += seconds or 0
    return periods


def _period(root: Element, period: Element, span: PeriodTime) -> _Period:
    pictures, sounds = [], dict[Element, _Levels]()
    for group in period.findall("AdaptationSet"):
        if any("trickmode" in x.get("schemeIdUri", "") for x in group.findall("EssentialProperty")):
            continue
        for one in group.findall("Representation"):
            attrs, levels = group.attrib | one.attrib, (root, period, group, one)
            kind = attrs.get("contentType") or attrs.get("mimeType", "").partition("/")[0]
            if kind == "video":
                width, height, bandwidth = map(attrs.get, ("width", "height", "bandwidth"))
                pictures.append((rung(width, height, bandwidth, attrs.get("codecs")), levels))
            elif kind == "audio":
                sounds.setdefault(group, levels)
    return _Period(span, list(pictures), list(sounds.values()))


def _duration(text: str | None) -> Fraction | None:
    if text is None:
        return None
    duration = isodate.parse_duration(text.strip())
    if isinstance(duration, isodate.Duration):
        duration = duration.totimedelta(start=datetime(1970, 1, 1))
    return Fraction(str(duration.total_seconds()))


def _malformed() -> UnavailableError:
    return UnavailableError("the manifest is malformed", answered=True)
