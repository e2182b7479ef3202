"""What operators enter: notes, acknowledgements and planned periods, which outlive the receiver."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import sqlalchemy as sa

from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.carry_over import LONGEST_GAP_SECONDS, SETTLING_SECONDS, CarryOver
from markwatch_receiver.monitor.incident import Note
from markwatch_receiver.monitor.planned import OperatorPeriod, Target
from markwatch_receiver.outputs.history import incidents
from markwatch_receiver.outputs.history.database import insert_or_replace
from markwatch_receiver.outputs.history.schema import PLANNED_PERIODS, STREAM_SECONDS
from markwatch_receiver.outputs.history.spans import Selection


@dataclass(frozen=True, kw_only=True)
class Annotation:
    """A note, an acknowledgement or both."""

    incident_id: str
    note: Note | None
    update: incidents.IncidentUpdate | None = None
    """Of an open incident, which may be too new to be stored yet."""


Entry: TypeAlias = Annotation | OperatorPeriod


class Restored(NamedTuple):
    """What a receiver takes up again when it starts."""

    periods: list[OperatorPeriod]
    carry_overs: list[CarryOver]


def store_entry(connection: sa.Connection, probe: str, entry: Entry) -> None:
    """A period replaces its earlier state."""
    if isinstance(entry, OperatorPeriod):
        row = {name: getattr(entry, name) for name in ("id", "start_time", "end_time", "note")}
        row |= entry.target._asdict() | {"probe": probe, "ended_for": sorted(entry.ended_for)}
        row["alarms"] = None if entry.alarms is None else sorted(entry.alarms)
        connection.execute(insert_or_replace(connection.engine, PLANNED_PERIODS), row)
        return
    if entry.update is not None:
        incidents.store_acknowledgement(connection, probe, entry.update)
    incidents.store_notes(connection, entry.incident_id, [entry.note] if entry.note else [])


def title_of(entry: Entry) -> str:
    """For the log, which is all that remains of an entry that cannot be stored."""
    if isinstance(entry, OperatorPeriod):
        return f"the planned period {entry.id} of the {entry.target}"
    what = f'the note "{printable(entry.note.text)}"' if entry.note else "the acknowledgement"
    return f"{what} of the incident {entry.incident_id}"


def restore(connection: sa.Connection, probe: str, now: float) -> Restored:
    return Restored(_running(connection, probe, now), _carry_overs(connection, probe, now))


def _running(connection: sa.Connection, probe: str, now: float) -> list[OperatorPeriod]:
    columns = PLANNED_PERIODS.c
    query = PLANNED_PERIODS.select().where(columns.probe == probe, columns.end_time > now)
    return [
        OperatorPeriod(
            id=row.id,
            target=Target(row.stream, row.channel),
            start_time=row.start_time,
            end_time=row.end_time,
            alarms=None if row.alarms is None else frozenset(row.alarms),
            note=row.note,
            ended_for=frozenset(row.ended_for),
        )
        for row in connection.execute(query)
    ]


def _carry_overs(connection: sa.Connection, probe: str, now: float) -> list[CarryOver]:
    recent = incidents.find(
        connection, Selection(probes=[probe]), start=now - LONGEST_GAP_SECONDS, end=None, now=now
    )
    latest = {(one.stream, one.alarm): one for one in reversed(recent)}
    return [
        CarryOver(
            id=one.id,
            stream=one.stream,
            alarm=one.alarm,
            seen_time=one.end_time or now,
            acknowledgement=one.acknowledgement,
            notes=one.notes,
        )
        for one in latest.values()
        if one.state != "ended" and not _was_watched_since(connection, one, now)
    ]


def _was_watched_since(
    connection: sa.Connection, one: incidents.StoredIncident, now: float
) -> bool:
    """For long enough to have raised it again."""
    columns = STREAM_SECONDS.c
    later = sa.select(columns.unix_second).where(
        Selection([one.stream], [one.probe]).of(STREAM_SECONDS),
        columns.unix_second > int(one.end_time or now),
    )
    return connection.scalar(later.offset(SETTLING_SECONDS).limit(1)) is not None
