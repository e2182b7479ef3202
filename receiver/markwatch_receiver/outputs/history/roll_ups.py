"""Adds stored seconds to their minutes and hours, each exactly once."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

import sqlalchemy as sa

from markwatch_receiver.outputs.history.database import exclusive, insert_or_replace
from markwatch_receiver.outputs.history.schema import (
    HOUR,
    MINUTE,
    STREAM_HOURS,
    STREAM_MINUTES,
    STREAM_SECONDS,
)
from markwatch_receiver.outputs.history.totals import Row, Totals

_BATCH_ROWS = 3000

_Key: TypeAlias = tuple[str, str, int]
_KEY = ("probe", "stream", "unix_second")


def pending_seconds() -> sa.ColumnElement[bool]:
    """Selects the seconds that no roll-up holds yet.

    A clock that is set back can bring a second again after its row was deleted. Its minute's
    `counted` has a bit for each second that it holds, and so knows it for a repeat.
    """
    seconds, minutes = STREAM_SECONDS.c, STREAM_MINUTES.c
    offset = seconds.unix_second % MINUTE
    repeat = sa.exists().where(
        minutes.probe == seconds.probe,
        minutes.stream == seconds.stream,
        minutes.unix_second == seconds.unix_second - offset,
        minutes.counted.bitwise_rshift(sa.cast(offset, sa.Integer)).bitwise_and(1) == 1,
    )
    return ~seconds.rolled_up & ~repeat


def roll_up(engine: sa.Engine, batch_rows: int = _BATCH_ROWS) -> bool:
    """Rolls up one batch, of any probe, and says whether more may wait.

    The sums and the seconds' `rolled_up` flags change in one transaction. So a row may arrive at
    any time, and a kill leaves it either wholly counted or still pending.
    """
    columns = STREAM_SECONDS.c
    query = sa.select(STREAM_SECONDS, pending_seconds().label("is_new")).where(~columns.rolled_up)
    with exclusive(engine) as connection:
        query = query.order_by(columns.unix_second).limit(batch_rows)
        rows = connection.execute(query).mappings().all()
        if not rows:
            return False
        minutes: defaultdict[_Key, Totals] = defaultdict(Totals)
        hours: defaultdict[_Key, Totals] = defaultdict(Totals)
        counted: defaultdict[_Key, int] = defaultdict(int)
        for row in rows:
            if row["is_new"]:
                minute, offset = divmod(row["unix_second"], MINUTE)
                key = (row["probe"], row["stream"], minute * MINUTE)
                minutes[key].add_second(row)
                counted[key] |= 1 << offset
        for (probe, stream, second), totals in minutes.items():
            hours[probe, stream, second - second % HOUR].merge(totals)
        if minutes:
            _add(connection, STREAM_MINUTES, minutes, counted)
            _add(connection, STREAM_HOURS, hours, None)
        flag = STREAM_SECONDS.update().values(rolled_up=True)
        connection.execute(
            flag.where(*(columns[name] == sa.bindparam(f"its_{name}") for name in _KEY)),
            [{f"its_{name}": row[name] for name in _KEY} for row in rows],
        )
    return len(rows) == batch_rows


def _add(
    connection: sa.Connection,
    table: sa.Table,
    all_totals: Mapping[_Key, Totals],
    counted: Mapping[_Key, int] | None,
) -> None:
    query = sa.select(table).where(table.c.unix_second.in_({key[2] for key in all_totals}))
    stored: dict[_Key, Row] = {
        (row["probe"], row["stream"], row["unix_second"]): row
        for row in connection.execute(query).mappings()
    }
    rows = []
    for key, totals in all_totals.items():
        if earlier := stored.get(key):
            totals.add_roll_up(earlier)
        row = dict(zip(_KEY, key, strict=True)) | totals.roll_up()
        if counted is not None:
            row["counted"] = counted[key] | (earlier["counted"] if earlier else 0)
        rows.append(row)
    connection.execute(insert_or_replace(connection.engine, table), rows)
