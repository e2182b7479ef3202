"""Adds up a span of time from the coarsest rows that fit it, each second once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import sqlalchemy as sa

from markwatch_receiver.outputs.history.pruning import horizons
from markwatch_receiver.outputs.history.roll_ups import pending_seconds
from markwatch_receiver.outputs.history.schema import (
    HOUR,
    MINUTE,
    SECOND,
    STREAM_HOURS,
    STREAM_SECONDS,
    TABLE_OF,
    stored_columns,
)
from markwatch_receiver.outputs.history.totals import Totals

Source: TypeAlias = tuple[str, str]
"""A stream and the probe that saw it."""
Steps: TypeAlias = Mapping[int, Totals]
"""By the start of each step that has data."""

_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200)
_DAY = 86_400


@dataclass(frozen=True)
class Span:
    """From `start` up to but without `end`, in steps that begin at multiples of `step`."""

    start: int
    end: int
    step: int

    def steps(self) -> range:
        return range(_floor(self.start, self.step), self.end, self.step)

    def part(self, step_start: int) -> range:
        """The seconds of that step that are inside the span."""
        return range(max(step_start, self.start), min(step_start + self.step, self.end))


@dataclass(frozen=True)
class Selection:
    """An empty list selects all."""

    streams: Sequence[str] = ()
    probes: Sequence[str] = ()

    def of(self, table: sa.Table) -> sa.ColumnElement[bool]:
        named = ((table.c.stream, self.streams), (table.c.probe, self.probes))
        return sa.and_(sa.true(), *(column.in_(names) for column, names in named if names))


def plan(
    connection: sa.Connection, start: int, end: int, max_steps: int, finest: int = SECOND
) -> Span:
    """The span, widened to whole minutes or hours where the finer rows are gone."""
    kept_from = horizons(connection)
    for fine, coarse in ((SECOND, MINUTE), (MINUTE, HOUR)):
        if fine in kept_from and start < kept_from[fine]:
            finest, start = max(finest, coarse), _floor(start, coarse)
            end = _ceil(end, coarse) if end < kept_from[fine] else end
    least = max(finest, -((start - end) // max(max_steps - 1, 1)))
    return Span(start, end, next((s for s in _STEPS if s >= least), _ceil(least, _DAY)))


def add_up(
    connection: sa.Connection, span: Span, chosen: Selection, figures: Sequence[str] | None = None
) -> dict[Source, Steps]:
    """The connection must be a `snapshot`. Naming the `figures` that are needed saves time."""
    found: defaultdict[Source, defaultdict[int, Totals]] = defaultdict(lambda: defaultdict(Totals))

    def read(table: sa.Table, start: int, end: int, *more: sa.ColumnElement[bool]) -> None:
        add = Totals.add_second if table is STREAM_SECONDS else Totals.add_roll_up
        time = table.c.unix_second
        query = sa.select(*stored_columns(connection, table)).select_from(table)
        query = query.where(time >= start, time < end, chosen.of(table), *more)
        names = table.c.keys()
        by_name = "figures" if table is STREAM_SECONDS else "sums"
        for values in connection.execute(query.execution_options(yield_per=2000)):
            row = dict(zip(names, values, strict=True))
            if figures is not None and (stored := row[by_name]):
                row[by_name] = {name: stored[name] for name in figures if name in stored}
            add(found[row["stream"], row["probe"]][_floor(row["unix_second"], span.step)], row)

    resolutions = [r for r in (HOUR, MINUTE, SECOND) if span.step % r == 0]
    for resolution, start, end in _pieces(span.start, span.end, resolutions):
        read(TABLE_OF[resolution], start, end)
        if resolution != SECOND:
            read(STREAM_SECONDS, start, end, pending_seconds())
    return {source: dict(steps) for source, steps in found.items()}


def sources(connection: sa.Connection, chosen: Selection) -> set[Source]:
    """All that the history has ever seen, and still keeps."""
    hours, seconds = STREAM_HOURS, STREAM_SECONDS
    queries = (
        sa.select(hours.c.stream, hours.c.probe).where(chosen.of(hours)),
        sa.select(seconds.c.stream, seconds.c.probe).where(chosen.of(seconds), pending_seconds()),
    )
    return {(row.stream, row.probe) for q in queries for row in connection.execute(q.distinct())}


def _pieces(start: int, end: int, resolutions: Sequence[int]) -> Iterator[tuple[int, int, int]]:
    if start >= end:
        return
    resolution, *finer = resolutions
    first, last = _ceil(start, resolution), _floor(end, resolution)
    if first >= last:
        yield from _pieces(start, end, finer)
        return
    yield from _pieces(start, first, finer)
    yield resolution, first, last
    yield from _pieces(last, end, finer)


def _floor(second: int, unit: int) -> int:
    return second - second % unit


def _ceil(second: int, unit: int) -> int:
    return second + -second % unit
