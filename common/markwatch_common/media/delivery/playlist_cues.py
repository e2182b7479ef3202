"""SCTE 35 in the forms that it takes in HLS playlists and DASH manifests."""

import base64
import math
import re
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from markwatch_common.media.cues import Action, Signal, signals_of

HLS_TAGS = re.compile(r"#EXT-(?:X-CUE-(?:OUT|IN)(?::|$)|X-DATERANGE:|X-SCTE35:|OATCLS-SCTE35:)")

_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))')

Placed = tuple[float, Signal | None]
"""A time, and a signal for it. None is one that cannot be read."""


def of_hls_tag(line: str, date: datetime | None) -> list[Placed]:
    """Timed from the start of the segment that follows the tag, which is at `date`."""
    try:
        return list(_of_hls_tag(line, date))
    except (ValueError, TypeError, OverflowError):
        return [(0.0, None)]


def of_dash_period(period: Element) -> Iterator[Placed]:
    """Timed from the period's start."""
    for stream in period.findall("EventStream"):
        for event in stream if "scte35" in stream.get("schemeIdUri", "") else ():
            try:
                yield from list(_of_dash_event(stream, event))
            except (ValueError, ArithmeticError):
                yield 0.0, None


def _of_hls_tag(line: str, date: datetime | None) -> Iterator[Placed]:
    tag, _, rest = line.partition(":")
    stated = {name: quoted or bare for name, quoted, bare in _ATTRIBUTE.findall(rest)}
    seconds = stated.get("DURATION") or stated.get("PLANNED-DURATION")
    if tag == "#EXT-X-CUE-OUT":
        yield 0.0, Signal(Action.OUT, duration_seconds=_seconds(seconds if stated else rest))
    elif tag == "#EXT-X-CUE-IN":
        yield 0.0, Signal(Action.IN)
    elif tag != "#EXT-X-DATERANGE":
        if stated.get("CUE-OUT") != "CONT":
            section = base64.b64decode(stated.get("CUE", rest))
            yield from ((0.0, one._replace(stamp=None)) for one in signals_of(section))
    elif stated.keys() & {"SCTE35-OUT", "SCTE35-IN", "SCTE35-CMD"}:
        start = stated.get("START-DATE")
        at = (datetime.fromisoformat(start) - date).total_seconds() if start and date else 0.0
        if "SCTE35-CMD" in stated:
            section = bytes.fromhex(stated["SCTE35-CMD"][2:])
            yield from ((at, one._replace(stamp=None)) for one in signals_of(section))
        elif "SCTE35-OUT" in stated:
            yield at, Signal(Action.OUT, stated.get("ID"), duration_seconds=_seconds(seconds))
        else:
            yield (at + (_seconds(seconds) or 0) if start and date else 0.0), Signal(Action.IN)


def _of_dash_event(stream: Element, event: Element) -> Iterator[Placed]:
    scale = int(stream.get("timescale", 1))
    ticks = int(event.get("presentationTime", 0)) - int(stream.get("presentationTimeOffset", 0))
    duration, insert = int(event.get("duration", 0)) / scale or None, event.find(".//SpliceInsert")
    if binary := event.findtext(".//Binary"):
        signals = signals_of(base64.b64decode(binary))
    elif insert is not None and insert.get("outOfNetworkIndicator") not in ("true", "1"):
        is_cancelled = insert.get("spliceEventCancelIndicator") in ("true", "1")
        signals = [Signal(Action.CANCEL if is_cancelled else Action.IN, event.get("id"))]
    else:
        signals = [Signal(Action.OUT, event.get("id"))] * (insert is not None or bool(duration))
    for one in signals:
        yield (
            ticks / scale,
            one._replace(stamp=None, duration_seconds=one.duration_seconds or duration),
        )


def _seconds(text: str | None) -> float | None:
    seconds = float(text or 0)
    if not 0 <= seconds < math.inf:
        raise ValueError
    return seconds or None
