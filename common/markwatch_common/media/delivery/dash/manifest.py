"""MPEG-DASH (ISO/IEC 23009-1): reads its manifest."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction
from xml.etree.ElementTree import Element, ParseError

import isodate
from defusedxml.ElementTree import fromstring

from markwatch_common.errors import MediaError, ScrambledError, UnavailableError, it
from markwatch_common.media.delivery import playlist_cues
from markwatch_common.media.delivery.dash.addressing import PeriodTime, segments_of
from markwatch_common.media.delivery.http.ladder import Ladder, rung
from markwatch_common.media.delivery.http.origins import Document, Origin
from markwatch_common.media.delivery.http.segments import MAX_SEGMENTS, Listing, Segment
from markwatch_common.media.delivery.pieces import Rendition

_MAX_PERIODS = 1000
_PARSING_ERRORS = (ParseError, ValueError, LookupError, TypeError, ArithmeticError)

Levels = tuple[Element, ...]
"""A representation with all that it inherits from: manifest, period, adaptation set, itself."""


@dataclass(frozen=True)
class Period:
    span: PeriodTime
    pictures: list[tuple[Rendition, Levels]]
    sounds: list[Levels]
    """The first representation of each adaptation set."""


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
            self.update_seconds = float(_duration(root.get("minimumUpdatePeriod")) or 0)
            self.periods = _periods(root, now if self._is_live else None, self.update_seconds)
            self.location = root.findtext("Location", "").strip()
            """Where its updates are, if it says."""
            self.clocks = [
                (one.get("schemeIdUri", ""), one.get("value", ""))
                for one in (root.findall("UTCTiming") if self._is_live else ())
            ]
        except _PARSING_ERRORS:
            raise _malformed() from None

    def ladder(self) -> Ladder[Levels]:
        """That of the present period if it is live, and else of the longest."""
        periods = [period for period in self.periods if period.pictures]
        if not periods:
            raise MediaError(it("holds no picture and no video"))
        if self._is_live:
            begun = [period for period in periods if (period.span.live_edge or 0) >= 0]
            return Ladder((begun or periods[:1])[-1].pictures)
        return Ladder(max(periods, key=lambda period: period.span.seconds or 0).pictures)

    def listing(self, track: Callable[[Period], Levels | None]) -> Listing:
        segments: list[Segment] = []
        for period in self.periods:
            if (levels := track(period)) is None:
                continue
            if any(level.find("ContentProtection") is not None for level in levels):
                raise ScrambledError("the video is scrambled: its manifest asks for DRM")
            limit = MAX_SEGMENTS - len(segments)
            try:
                own = segments_of(self._origin, self._uri, levels, period.span, limit)
                segments += _with_cues(own, levels[1], float(period.span.start))
            except _PARSING_ERRORS:
                raise _malformed() from None
        final = self.periods[-1].span
        return Listing(segments, ended=final.live_edge is None or final.is_over)


def _with_cues(segments: list[Segment], period: Element, start: float) -> list[Segment]:
    """Each goes with the segment in which it falls."""
    for seconds, signal in playlist_cues.of_dash_period(period):
        place = bisect_right(segments, start + seconds, key=lambda one: one.end)
        if place < len(segments) and (at := start + seconds - segments[place].start) > -1e-3:
            segments[place] = replace(
                segments[place], cues=(*segments[place].cues[:99], (at, signal))
            )
    return segments


def _periods(root: Element, now: float | None, update_seconds: float) -> list[Period]:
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
        edge = None if clock is None else clock - start
        span = PeriodTime(start, seconds, edge, is_final, update_seconds)
        periods.append(_period(root, element, span))
        start += seconds or 0
    return periods


def _period(root: Element, period: Element, span: PeriodTime) -> Period:
    pictures, sounds = [], dict[Element, Levels]()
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
    return Period(span, list(pictures), list(sounds.values()))


def _duration(text: str | None) -> Fraction | None:
    if text is None:
        return None
    duration = isodate.parse_duration(text.strip())
    if isinstance(duration, isodate.Duration):
        duration = duration.totimedelta(start=datetime(1970, 1, 1))
    return Fraction(str(duration.total_seconds()))


def _malformed() -> UnavailableError:
    return UnavailableError("the manifest is malformed", answered=True)
