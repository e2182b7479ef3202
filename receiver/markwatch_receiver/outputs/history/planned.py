"""Stores the planned periods that operators start, so that they outlive the receiver."""

from dataclasses import asdict

import sqlalchemy as sa

from markwatch_receiver.monitor.planned import OperatorPeriod
from markwatch_receiver.outputs.history.database import insert_or_replace
from markwatch_receiver.outputs.history.schema import PLANNED_PERIODS


def store_period(connection: sa.Connection, probe: str, period: OperatorPeriod) -> None:
    """It replaces its earlier state."""
    alarms = None if period.alarms is None else sorted(period.alarms)
    row = asdict(period) | {"probe": probe, "alarms": alarms, "ended_for": sorted(period.ended_for)}
    connection.execute(insert_or_replace(connection.engine, PLANNED_PERIODS), row)


def running_periods(connection: sa.Connection, probe: str, now: float) -> list[OperatorPeriod]:
    columns = PLANNED_PERIODS.c
    query = PLANNED_PERIODS.select().where(columns.probe == probe, columns.end_time > now)
    return [
        OperatorPeriod(
            id=row.id,
            stream=row.stream,
            channel=row.channel,
            start_time=row.start_time,
            end_time=row.end_time,
            alarms=None if row.alarms is None else frozenset(row.alarms),
            note=row.note,
            ended_for=frozenset(row.ended_for),
        )
        for row in connection.execute(query)
    ]
