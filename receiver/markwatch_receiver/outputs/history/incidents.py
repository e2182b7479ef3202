"""Stores incidents, and reads them back."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias

import sqlalchemy as sa

from markwatch_receiver.monitor.incident import Acknowledgement, Incident, Note
from markwatch_receiver.outputs.history.cursor import Cursor
from markwatch_receiver.outputs.history.database import insert_new, insert_or_replace
from markwatch_receiver.outputs.history.schema import (
    INCIDENT_NOTES,
    INCIDENT_PICTURES,
    INCIDENTS,
    stored_columns,
)
from markwatch_receiver.outputs.history.spans import Selection

State: TypeAlias = Literal["open", "ended", "interrupted"]

_UNCONFIRMED_SECONDS = 30
"""A receiver confirms its open incidents each second. After this long, it is taken to be gone."""
_IDS_AT_ONCE = 500


@dataclass(frozen=True, kw_only=True)
class IncidentUpdate:
    """An incident as a receiver last saw it."""

    incident: Incident
    time: float
    interrupted: bool = False
    """Whether it ends only because the receiver stops watching."""


@dataclass(frozen=True, kw_only=True)
class StoredIncident:
    id: str
    probe: str
    stream: str
    alarm: str
    state: State
    """`interrupted`: its receiver stopped first, so when the fault ended is unknown."""
    start_time: float
    end_time: float | None
    """None while it is open. If it was interrupted, when it was last seen. Unix seconds."""
    worst: Mapping[str, float]
    has_picture: bool
    reason: str | None = None
    """None for one that an earlier release stored."""
    acknowledgement: Acknowledgement | None = None
    notes: tuple[Note, ...] = ()
    """Oldest first."""

    def with_notes(self, more: Iterable[Note]) -> "StoredIncident":
        return replace(self, notes=tuple(sorted({*self.notes, *more})))


@dataclass(frozen=True, kw_only=True)
class Filter:
    """None selects all. Each condition is here twice: for the database, and for what waits."""

    id: str | None = None
    alarm: str | None = None
    state: State | None = None
    acknowledged: bool | None = None
    before: Cursor | None = None

    def conditions(self, now: float) -> Iterable[sa.ColumnElement[bool]]:
        columns = INCIDENTS.c
        if self.id is not None:
            yield columns.id == self.id
        if self.alarm is not None:
            yield columns.alarm == self.alarm
        if self.state is not None:
            has_ended = columns.end_time.is_not(None) & ~columns.interrupted
            state = sa.case((_is_open(now), "open"), (has_ended, "ended"), else_="interrupted")
            yield state == self.state
        if self.acknowledged is not None:
            yield columns.note.is_not(None) if self.acknowledged else columns.note.is_(None)
        if (last := self.before) is not None:
            is_tied = (columns.start_time == last.start_time) & (columns.id > last.id)
            yield (columns.start_time < last.start_time) | is_tied

    def admits(self, one: StoredIncident) -> bool:
        last = self.before or Cursor(inf)
        return (
            self.id in (None, one.id)
            and self.alarm in (None, one.alarm)
            and self.state in (None, one.state)
            and self.acknowledged in (None, one.acknowledgement is not None)
            and (-one.start_time, one.id) > (-last.start_time, last.id)
        )


def store(connection: sa.Connection, probe: str, updates: Iterable[IncidentUpdate]) -> None:
    if rows := [_row(probe, update) for update in updates]:
        connection.execute(insert_or_replace(connection.engine, INCIDENTS), rows)


def interrupt_abandoned(connection: sa.Connection, chosen: Selection, before: float) -> None:
    """Close those that a killed receiver left open, and last saw before that time."""
    columns = INCIDENTS.c
    closing = INCIDENTS.update().values(end_time=columns.seen_time, interrupted=True)
    connection.execute(
        closing.where(chosen.of(INCIDENTS), columns.end_time.is_(None), columns.seen_time < before)
    )


def store_acknowledgement(connection: sa.Connection, probe: str, update: IncidentUpdate) -> None:
    """Of an incident that is stored already, the rest may be newer, and is left alone."""
    row = _row(probe, update)
    connection.execute(insert_new(connection.engine, INCIDENTS), row)
    if update.incident.acknowledgement is not None:
        seen = {name: row[name] for name in ("acknowledged_time", "note")}
        connection.execute(INCIDENTS.update().where(INCIDENTS.c.id == row["id"]).values(seen))


def store_notes(connection: sa.Connection, incident_id: str, notes: Iterable[Note]) -> None:
    """They add to those that it has."""
    if rows := [{"id": incident_id, "time": note.time, "text": note.text} for note in notes]:
        connection.execute(insert_new(connection.engine, INCIDENT_NOTES), rows)


def store_pictures(connection: sa.Connection, jpegs: Mapping[str, bytes]) -> None:
    if rows := [{"id": incident_id, "jpeg": jpeg} for incident_id, jpeg in jpegs.items()]:
        connection.execute(insert_or_replace(connection.engine, INCIDENT_PICTURES), rows)


def find(
    connection: sa.Connection,
    chosen: Selection,
    *,
    start: float | None,
    end: float | None,
    now: float,
    limit: int | None = None,
    only: Filter | None = None,
) -> list[StoredIncident]:
    """Those that overlap the period, newest first."""
    columns = INCIDENTS.c
    has_picture = sa.exists().where(INCIDENT_PICTURES.c.id == columns.id).label("has_picture")
    query = sa.select(*stored_columns(connection, INCIDENTS), has_picture)
    query = query.where(chosen.of(INCIDENTS), *(only or Filter()).conditions(now))
    if start is not None:
        query = query.where((columns.seen_time > start) | _is_open(now))
    if end is not None:
        query = query.where(columns.start_time < end)
    query = query.order_by(columns.start_time.desc(), columns.id).limit(limit)
    found = [_stored(row, now) for row in connection.execute(query)]
    notes = _notes_of(connection, [one.id for one in found])
    return [one.with_notes(notes[one.id]) if one.id in notes else one for one in found]


def with_unwritten(
    stored: Iterable[StoredIncident], probe: str, updates: Iterable[IncidentUpdate], now: float
) -> list[StoredIncident]:
    """Newest first. An update replaces what is stored of its incident."""
    found = {one.id: one for one in stored}
    for update in updates:
        row = SimpleNamespace(
            **_row(probe, update), has_picture=update.incident.picture is not None
        )
        earlier = found[row.id].notes if row.id in found else ()
        found[row.id] = _stored(row, now).with_notes((*earlier, *update.incident.notes))
    return sorted(found.values(), key=lambda one: (-one.start_time, one.id))


def picture(connection: sa.Connection, incident_id: str) -> bytes | None:
    columns = INCIDENT_PICTURES.c
    jpeg: bytes | None = connection.scalar(sa.select(columns.jpeg).where(columns.id == incident_id))
    return jpeg


def _is_open(now: float) -> sa.ColumnElement[bool]:
    return INCIDENTS.c.end_time.is_(None) & (INCIDENTS.c.seen_time >= now - _UNCONFIRMED_SECONDS)


def _notes_of(connection: sa.Connection, ids: Sequence[str]) -> Mapping[str, list[Note]]:
    notes = defaultdict(list)
    if sa.inspect(connection).has_table(INCIDENT_NOTES.name):  # a report reads older histories too
        for first in range(0, len(ids), _IDS_AT_ONCE):
            is_wanted = INCIDENT_NOTES.c.id.in_(ids[first : first + _IDS_AT_ONCE])
            for row in connection.execute(INCIDENT_NOTES.select().where(is_wanted)):
                notes[row.id].append(Note(row.time, row.text))
    return notes


def _row(probe: str, update: IncidentUpdate) -> dict[str, Any]:
    incident, seen = update.incident, update.incident.acknowledgement
    start_time = round(incident.start_time_ns / 1e9, 3)
    ended = incident.end_time_ns is not None
    seen_time = update.time if incident.end_time_ns is None else incident.end_time_ns / 1e9
    seen_time = max(round(seen_time, 3), start_time)
    return {
        "id": incident.id,
        "probe": probe,
        "stream": incident.stream,
        "alarm": incident.alarm,
        "start_time": start_time,
        "end_time": seen_time if ended or update.interrupted else None,
        "seen_time": seen_time,
        "interrupted": update.interrupted,
        "worst": {name: round(v, 4) for name, v in incident.worst.items() if isfinite(v)},
        "reason": incident.reason,
        "acknowledged_time": seen and seen.time,
        "note": seen and seen.note,
    }


def _stored(row: Any, now: float) -> StoredIncident:
    state: State = "ended"
    if row.end_time is None:
        state = "open" if row.seen_time >= now - _UNCONFIRMED_SECONDS else "interrupted"
    elif row.interrupted:
        state = "interrupted"
    seen = None if row.note is None else Acknowledgement(row.acknowledged_time, row.note)
    return StoredIncident(
        id=row.id,
        probe=row.probe,
        stream=row.stream,
        alarm=row.alarm,
        state=state,
        start_time=row.start_time,
        end_time=None if state == "open" else row.seen_time,
        worst=row.worst,
        has_picture=bool(row.has_picture),
        reason=row.reason,
        acknowledgement=seen,
        notes=(Note(seen.time, seen.note),) if seen and seen.note else (),
    )
