"""SCTE 35 in the forms that it takes in HLS playlists and DASH manifests."""

import base64
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from xml.etree.ElementTree import Element

from markwatch_common.media.cues import Action, Signal, segmentation_signal, signals_of

HLS_TAGS = re.compile(r"#EXT-(?:X-CUE-(?:OUT|IN)(?::|$)|X-DATERANGE:|X-SCTE35:|OATCLS-SCTE35:)")

_ATTRIBUTE = re.compile(r'([A-Z0-9-]+)=(?:"([^"]*)"|([^,]*))')
_TICKS = 90_000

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
    return cancelling_in_time(_of_dash_period(period))


def cancelling_in_time(cues: Iterable[Placed]) -> Iterator[Placed]:
    """A cancellation is moved on to the break that it cancels, so as to be read after it."""
    starts: dict[int | str | None, float] = {}
    for seconds, signal in cues:
        if signal is not None and signal.action is Action.CANCEL:
            yield max(seconds, starts.get(signal.event, seconds)), signal
            continue
        if signal is not None and signal.action is Action.OUT:
            starts[signal.event] = seconds
        yield seconds, signal


def _of_dash_period(period: Element) -> Iterator[Placed]:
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
            signals = [Signal(Action.OUT, stated.get("ID"))]
            with suppress(ValueError):  # the tag says enough
                signals = signals_of(bytes.fromhex(stated["SCTE35-OUT"][2:]))
            for one in (one for one in signals if one.action is Action.OUT):
                duration = _seconds(seconds) or one.duration_seconds
                yield at, Signal(Action.OUT, one.event, duration_seconds=duration)
        elif date and "END-DATE" in stated:
            yield (
                (datetime.fromisoformat(stated["END-DATE"]) - date).total_seconds(),
                Signal(Action.IN),
            )
        else:
            yield (at + (_seconds(seconds) or 0) if start and date else 0.0), Signal(Action.IN)


def _of_dash_event(stream: Element, event: Element) -> Iterator[Placed]:
    scale = int(stream.get("timescale", 1))
    ticks = int(event.get("presentationTime", 0)) - int(stream.get("presentationTimeOffset", 0))
    duration = _seconds(int(event.get("duration", 0)) / scale)
    if binary := event.findtext(".//Binary"):
        signals = signals_of(base64.b64decode(binary))
    elif event.find(".//SpliceInfoSection") is None and event.find(".//SpliceInsert") is None:
        signals = [Signal(Action.OUT, event.get("id"))] * bool(duration)
    else:
        signals = list(_of_xml(event))
    for one in signals:
        yield (
            ticks / scale,
            one._replace(stamp=None, duration_seconds=one.duration_seconds or duration),
        )


def _of_xml(event: Element) -> Iterator[Signal]:
    """SCTE 35's own schema."""

    def is_set(element: Element, name: str) -> bool:
        return element.get(name) in ("true", "1")

    for insert in event.iter("SpliceInsert"):
        action = Action.OUT if is_set(insert, "outOfNetworkIndicator") else Action.IN
        length = next((one.get("duration", "0") for one in insert.iter("BreakDuration")), "0")
        yield Signal(
            Action.CANCEL if is_set(insert, "spliceEventCancelIndicator") else action,
            insert.get("spliceEventId", event.get("id")),
            duration_seconds=_seconds(int(length) / _TICKS),
        )
    for one in event.iter("SegmentationDescriptor"):
        name, ticks = one.get("segmentationEventId"), int(one.get("segmentationDuration", 0))
        # Some packagers put the type on the UPID within.
        kind = next(filter(None, (part.get("segmentationTypeId") for part in one.iter())), "0")
        if is_set(one, "segmentationEventCancelIndicator"):
            yield Signal(Action.CANCEL, name, 1)
        elif signal := segmentation_signal(int(kind), name, None, _seconds(ticks / _TICKS)):
            yield signal


def _seconds(text: str | float | None) -> float | None:
    seconds = float(text or 0)
    if not 0 <= seconds < math.inf:
        raise ValueError
    return seconds or None
