"""Names the hop on which each incident began."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor, inf

import sqlalchemy as sa

from markwatch_receiver import tracing
from markwatch_receiver.outputs.history.incidents import StoredIncident
from markwatch_receiver.outputs.history.spans import Selection, Span, add_up, plan
from markwatch_receiver.outputs.history.totals import Totals
from markwatch_receiver.outputs.report.chains import Chain, Point
from markwatch_receiver.outputs.report.model import Origin
from markwatch_receiver.tracing import Sighting

MARGIN_SECONDS = 1800
"""How long before the period an incident may end and still explain one in it."""

_SLACK_SECONDS = 15.0  # more than tracing allows between two sightings, beyond their delay
_WATCHED_SHARE = 0.95  # of a minute or an hour whose seconds are gone


def find_origins(
    connection: sa.Connection,
    chain: Chain,
    incidents: Sequence[StoredIncident],
    span: Span,
    now: float,
) -> dict[str, Origin]:
    """`incidents` are the channel's. The answer is by their ids."""
    points = {(point.stream, point.probe): point for point in chain}
    upstream = {probe: chain.upstream(probe) for probe in chain.points}
    streams = {probe: {x.stream for x in some if x.steps} for probe, some in chain.points.items()}
    interrupted = {one.id for one in incidents if one.state == "interrupted"}
    head_end = tracing.TAP if chain.has_digests else None

    def last_sound_probe(first: Sighting) -> str | None:
        for earlier in (x for xs in chain.feeders(points[first.stream, first.probe]) for x in xs):
            delays = first.delay_seconds, earlier.delay_at(first.start)
            way = 0 if delays[0] is None or delays[1] is None else max(delays[0] - delays[1], 0)
            if _was_watching(connection, earlier, span, floor(first.start - way)):
                return earlier.probe
        return head_end

    origins: dict[str, Origin] = {}
    sightings = [_sighting(one, points[one.stream, one.probe], now) for one in incidents]
    for spell in _spells(sightings):
        lasting = [_prolonged(one, spell) if one.id in interrupted else one for one in spell]
        for fault in tracing.trace(lasting, upstream, streams):
            origin = Origin(last_sound_probe(fault.first), fault.first.probe, fault.first.id)
            origins |= {one.id: origin for one in fault.sightings}
    return origins


def _sighting(incident: StoredIncident, point: Point, now: float) -> Sighting:
    is_segmented = point.total.segmented or point.rendition
    return Sighting(
        id=incident.id,
        probe=incident.probe,
        stream=incident.stream,
        alarm=incident.alarm,
        start=incident.start_time,
        end=now if incident.end_time is None else incident.end_time,
        delay_seconds=point.delay_at(incident.start_time),
        longest_hop_seconds=(
            tracing.SEGMENTED_DELAY_SECONDS if is_segmented else tracing.USUAL_DELAY_SECONDS
        ),
    )


def _spells(sightings: Sequence[Sighting]) -> Iterator[list[Sighting]]:
    """Runs that are too far apart to share a fault. Tracing compares each with every other."""
    longest = max((max(x.delay_seconds or 0, x.longest_hop_seconds) for x in sightings), default=0)
    spell: list[Sighting] = []
    end = -inf
    for one in sorted(sightings, key=lambda x: x.start):
        if spell and one.start > end + longest + _SLACK_SECONDS:
            yield spell
            spell = []
        spell.append(one)
        end = max(end, one.end)
    yield spell


def _prolonged(one: Sighting, others: Sequence[Sighting]) -> Sighting:
    """A fault that its receiver stopped watching lasted as long as another probe still saw it."""
    ends = (
        other.end
        for other in others
        if other.alarm == one.alarm
        and one.start - _SLACK_SECONDS <= other.start <= one.end + other.longest_hop_seconds
    )
    return replace(one, end=max(ends))


def _was_watching(connection: sa.Connection, point: Point, span: Span, second: int) -> bool:
    """In a planned period it raises nothing, and so cannot say that it had no fault."""
    step_start = second // span.step * span.step
    step, part = point.steps.get(step_start), span.part(step_start)
    if step and second in part and _unplanned_seconds(step) in (0, len(part)):
        return _unplanned_seconds(step) > 0
    # Two seconds, since a busy receiver can miss one.
    moment = plan(connection, second, second + 2, max_steps=2)
    found = add_up(connection, moment, Selection([point.stream], [point.probe]), figures=())
    seconds = sum(_unplanned_seconds(one) for steps in found.values() for one in steps.values())
    return seconds >= max(floor(_WATCHED_SHARE * (moment.end - moment.start)), 1)


def _unplanned_seconds(totals: Totals) -> int:
    return totals.counts["seconds_watched"] - totals.counts["seconds_planned"]
