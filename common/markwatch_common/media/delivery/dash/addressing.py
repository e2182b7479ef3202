"""Works out the segments of one DASH representation: from a template, a list or one file."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from xml.etree.ElementTree import Element

from markwatch_common.errors import MediaError
from markwatch_common.media.delivery.http.origins import FileRange, Origin
from markwatch_common.media.delivery.http.segments import MAX_SEGMENTS, Segment

_SCHEMES = ("SegmentBase", "SegmentList", "SegmentTemplate")
_FIELD = re.compile(r"\$(RepresentationID|Number|Time|Bandwidth|)(?:%0?([0-9]{1,2})d)?\$")
_LONGEST_NAME = 4096
_LIVE_WINDOW_SECONDS = 600
_CLOCK_MARGIN_SECONDS = 1


@dataclass(frozen=True)
class PeriodTime:
    """When a period begins and ends."""

    start: Fraction
    seconds: Fraction | None
    live_edge: Fraction | None
    """How far into it the present is. None unless it is live."""
    is_final: bool
    update_seconds: float = 0.0
    """How far beyond the present a timeline may reach: until the manifest's next update."""

    @property
    def is_over(self) -> bool:
        if self.live_edge is None or self.seconds is None:
            return False
        return self.is_final and self.live_edge - _CLOCK_MARGIN_SECONDS >= self.seconds


def segments_of(
    origin: Origin, base: str, levels: Sequence[Element], span: PeriodTime, limit: int
) -> list[Segment]:
    for level in levels:
        if name := level.findtext("BaseURL", "").strip():
            base = origin.resolve(base, name)
    schemes = [x for level in levels for tag in _SCHEMES if (x := level.find(tag)) is not None]
    attrs = {name: value for scheme in schemes for name, value in scheme.attrib.items()}
    inherited = {child.tag: scheme for scheme in schemes for child in scheme}
    listed = inherited["SegmentURL"].findall("SegmentURL") if "SegmentURL" in inherited else []
    if not listed and "media" not in attrs:
        start, seconds = float(span.start), float(span.seconds or 0)
        end = start + (seconds or 1)
        whole = FileRange(base)
        return [
            Segment(
                number=1, start=start, end=end, seconds=seconds, part=whole, follows_splice=True
            )
        ]

    def named(template: str, **values: int) -> FileRange:
        fields = {
            "": "$",
            "RepresentationID": levels[-1].get("id", ""),
            "Bandwidth": levels[-1].get("bandwidth", ""),
            **values,
        }
        longest_field = max(len(str(value)) for value in fields.values())
        if len(template) + template.count("$") // 2 * longest_field > _LONGEST_NAME:
            raise ValueError
        name = _FIELD.sub(lambda x: str(fields[x[1]]).zfill(int(x[2] or 0)), template)
        return FileRange(origin.resolve(base, name))

    def ranged(name: str | None, byte_range: str | None) -> FileRange:
        uri = origin.resolve(base, name) if name else base
        if byte_range is None:
            return FileRange(uri)
        first, last = map(int, byte_range.split("-"))
        if not first <= last < 1 << 60:
            raise ValueError
        return FileRange(uri, first, last - first + 1)

    initialisation = named(attrs["initialization"]) if "initialization" in attrs else None
    if "Initialization" in inherited:
        stated = inherited["Initialization"].findall("Initialization")[0]
        initialisation = ranged(stated.get("sourceURL"), stated.get("range"))

    scale, offset = int(attrs.get("timescale", 1)), int(attrs.get("presentationTimeOffset", 0))
    if scale <= 0:
        raise ValueError
    if "SegmentTimeline" in inherited:
        steps = inherited["SegmentTimeline"].findall("SegmentTimeline/S")
        times = _timeline(steps, span, scale, offset)
    elif listed:
        ticks = int(attrs.get("duration", scale))
        skipped = int(attrs.get("startNumber", 1)) - 1 if span.live_edge is not None else 0
        times = ((n, offset + (skipped + n) * ticks, ticks) for n in range(len(listed)))
    else:
        times = _regular(int(attrs["duration"]), span, scale, offset)

    segments: list[Segment] = []
    for index, at, ticks in islice(times, len(listed) or None):
        if len(segments) >= limit:
            raise MediaError(f"the manifest lists more than {MAX_SEGMENTS:,} segments")
        number = int(attrs.get("startNumber", 1)) + index
        if number > int(attrs.get("endNumber", number)):
            break
        if span.seconds and at - offset >= span.seconds * scale - Fraction(ticks, 100):
            break
        if at + ticks <= offset:  # it belongs to the period before
            continue
        if listed:
            part = ranged(listed[index].get("media"), listed[index].get("mediaRange"))
        else:
            part = named(attrs["media"], Number=number, Time=at)
        start = float(span.start) + (at - offset) / scale
        segments.append(
            Segment(
                number=number,
                start=start,
                end=start + ticks / scale,
                seconds=ticks / scale,
                part=part,
                initialisation=initialisation,
                follows_splice=2 * (at - offset) < ticks,
                media_seconds=at / scale,
            )
        )
    if span.live_edge is None or not segments or "SegmentTimeline" not in inherited:
        return segments
    # If our clock is slow, what is listed up to the next update is all that we hold back.
    now = float(span.start + span.live_edge) + float(attrs.get("availabilityTimeOffset", 0))
    latest = max(now, segments[-1].end - span.update_seconds) + 1e-6
    return [one for one in segments if one.end <= latest]


def _timeline(
    steps: list[Element], span: PeriodTime, scale: int, offset: int
) -> Iterator[tuple[int, int, int]]:
    """Each segment's index, time and length, in ticks."""
    index = at = 0
    for step, following in zip(steps, [*steps[1:], None], strict=False):
        at, ticks, repeats = int(step.get("t", at)), int(step.attrib["d"]), int(step.get("r", 0))
        if ticks <= 0:
            raise ValueError
        first, count = 0, repeats + 1
        if repeats < 0 and following is not None:
            count = math.ceil((int(following.attrib["t"]) - at) / ticks)
        elif repeats < 0:
            first, count = _available(ticks, span, scale, at - offset)
        yield from ((index + n, at + n * ticks, ticks) for n in range(first, count))
        index, at = index + count, at + count * ticks


def _regular(
    ticks: int, span: PeriodTime, scale: int, offset: int
) -> Iterator[tuple[int, int, int]]:
    if ticks <= 0:
        raise ValueError
    return ((n, offset + n * ticks, ticks) for n in range(*_available(ticks, span, scale, 0)))


def _available(ticks: int, span: PeriodTime, scale: int, since: int) -> tuple[int, int]:
    """The range of equal segments, from `since` on, that exist now."""
    counts = []
    first = 0
    if span.seconds is not None:
        # A duration that was rounded up must not add a segment.
        counts.append(math.ceil((span.seconds * scale - since) / ticks - Fraction(1, 100)))
    if span.live_edge is not None:
        edge = (span.live_edge - _CLOCK_MARGIN_SECONDS) * scale - since
        first = max(0, math.floor((edge - _LIVE_WINDOW_SECONDS * scale) / ticks))
        if not span.is_over:
            counts.append(math.floor(edge / ticks))
    return first, min(counts)
