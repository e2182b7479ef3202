"""Stores incidents, and reads them back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import isfinite
from types import SimpleNamespace
from typing import Any, Literal, TypeAlias

import sqlalchemy as sa

from markwatch_receiver.monitor.incident import Acknowledgement, Incident
from markwatch_receiver.outputs.history.database import insert_or_replace
from markwatch_receiver.outputs.history.schema import INCIDENT_PICTURES, INCIDENTS, stored_columns
from markwatch_receiver.outputs.history.spans import Selection

State: TypeAlias = Literal["open", "ended", "interrupted"]

_UNCONFIRMED_SECONDS = 30
"""A receiver confirms its open incidents each second. After this long, it is taken to be gone."""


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


def store(connection: sa.Connection, probe: str, updates: Iterable[IncidentUpdate]) -> None:
    if rows := [_row(probe, update) for update in updates]:
        connection.execute(insert_or_replace(connection.engine, INCIDENTS), rows)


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
    alarm: str | None = None,
) -> list[StoredIncident]:
    """Those that overlap the period, newest first."""
    columns = INCIDENTS.c
    has_picture = sa.exists().where(INCIDENT_PICTURES.c.id == columns.id).label("has_picture")
    query = sa.select(*stored_columns(connection, INCIDENTS), has_picture)
    query = query.where(chosen.of(INCIDENTS))
    if alarm is not None:
        query = query.where(columns.alarm == alarm)
    if start is not None:
        is_open = columns.end_time.is_(None) & (columns.seen_time >= now - _UNCONFIRMED_SECONDS)
        query = query.where((columns.seen_time > start) | is_open)
    if end is not None:
        query = query.where(columns.start_time < end)
    query = query.order_by(columns.start_time.desc(), columns.id).limit(limit)
    return [_stored(row, now) for row in connection.execute(query)]


def with_unwritten(
    stored: Iterable[StoredIncident], probe: str, updates: Iterable[IncidentUpdate], now: float
) -> list[StoredIncident]:
    """Newest first. An update replaces what is stored of its incident."""
    found = {one.id: one for one in stored}
    for update in updates:
        row = SimpleNamespace(
            **_row(probe, update), has_picture=update.incident.picture is not None
        )
        found[row.id] = _stored(row, now)
    return sorted(found.values(), key=lambda one: (-one.start_time, one.id))


def picture(connection: sa.Connection, incident_id: str) -> bytes | None:
    columns = INCIDENT_PICTURES.c
    jpeg: bytes | None = connection.scalar(sa.select(columns.jpeg).where(columns.id == incident_id))
    return jpeg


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
    )
