"""Deletes what is older than its retention, a little at a time."""

import sqlalchemy as sa

from markwatch_receiver.outputs.history.database import exclusive, insert_or_replace
from markwatch_receiver.outputs.history.schema import (
    HORIZONS,
    HOUR,
    INCIDENT_NOTES,
    INCIDENT_PICTURES,
    INCIDENTS,
    MINUTE,
    PLANNED_PERIODS,
    SECOND,
    TABLE_OF,
)
from markwatch_receiver.settings.retention import Retention

_DAY = 86_400
_BATCH_STEPS = 300
_BATCH_INCIDENTS = 200


def horizons(connection: sa.Connection) -> dict[int, int]:
    """For each resolution that has lost rows, the time from which it is whole."""
    return {row.resolution_seconds: row.kept_from for row in connection.execute(HORIZONS.select())}


def prune(engine: sa.Engine, retention: Retention, now: float) -> bool:
    """Deletes one batch of each table, of any probe, and says whether more may wait."""
    with exclusive(engine) as connection:
        if engine.name == "postgresql":
            # One probe with a wrong clock must not erase what the others stored.
            server_time = sa.select(sa.extract("epoch", sa.func.now()))
            now = min(now, float(connection.execute(server_time).scalar_one()))
        deleted = [
            _prune_rows(connection, SECOND, now - retention.seconds_days * _DAY),
            _prune_rows(connection, MINUTE, now - retention.minutes_days * _DAY),
            _prune_rows(connection, HOUR, now - retention.hours_days * _DAY),
            _prune_incidents(connection, now - retention.incidents_days * _DAY),
        ]
    return any(deleted)


def _prune_rows(connection: sa.Connection, resolution: int, before: float) -> bool:
    table = TABLE_OF[resolution]
    time = table.c.unix_second
    is_deletable = table.c.rolled_up if resolution == SECOND else sa.true()
    oldest = connection.scalar(sa.select(time).where(is_deletable).order_by(time).limit(1))
    if oldest is None or oldest >= before:
        return False
    # Up to a boundary of the next coarser table, which answers for that time from now on.
    unit = MINUTE if resolution == SECOND else HOUR
    until = int(min(before, oldest + _BATCH_STEPS * resolution)) // unit * unit
    if until <= oldest:
        return False
    connection.execute(table.delete().where(time < until, is_deletable))
    kept_from = max(until, horizons(connection).get(resolution, until))
    connection.execute(
        insert_or_replace(connection.engine, HORIZONS),
        {"resolution_seconds": resolution, "kept_from": kept_from},
    )
    return True


def _prune_incidents(connection: sa.Connection, before: float) -> bool:
    """Operators' planned periods are kept for as long."""
    before = max(before, 0.0)
    connection.execute(PLANNED_PERIODS.delete().where(PLANNED_PERIODS.c.end_time < before))
    query = sa.select(INCIDENTS.c.id).where(INCIDENTS.c.seen_time < before)
    if ids := connection.scalars(query.limit(_BATCH_INCIDENTS)).all():
        for table in (INCIDENT_NOTES, INCIDENT_PICTURES, INCIDENTS):
            connection.execute(table.delete().where(table.c.id.in_(ids)))
    return bool(ids)
