"""Times `markwatch report` over a generated month, beside plain SQL on the same database."""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import sqlalchemy as sa
from PIL import Image

from evaluation.command import print_table
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.outputs.history.database import migrate, open_engine
from markwatch_receiver.outputs.history.incidents import IncidentUpdate, store, store_pictures
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.outputs.history.schema import (
    FIGURE_COLUMNS,
    HOUR,
    MINUTE,
    STREAM_HOURS,
    STREAM_MINUTES,
    STREAM_SECONDS,
)
from markwatch_receiver.outputs.history.totals import Totals

_DAY = 86_400
_PROBE = "london"
_KINDS_OF_HOUR = 8
_RAW_SECONDS = 600
_BATCH_ROWS = 20_000

_Row = dict[str, Any]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=50)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument(
        "--db", help="an empty database to fill; by default a temporary SQLite file"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        location = arguments.db or f"{folder}/history.db"
        engine = open_engine(location)
        if sa.inspect(engine).get_table_names():
            parser.error("the database is not empty")
        migrate(engine)
        end = int(time.time()) // HOUR * HOUR
        streams = [f"channel {number:02}" for number in range(arguments.streams)]
        _fill(engine, streams, end - arguments.days * _DAY, end)
        _time_roll_up(engine, streams, end)

        peer = _time_plain_sql(engine)
        rows = [["SQL sums over the minutes, without percentiles", f"{peer:.2f}", "1.00", ""]]
        # Not on the hour, so that minutes and seconds are read as well as hours.
        until = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(end + _RAW_SECONDS - 7))
        for days, form in ((arguments.days, "json"), (arguments.days, "html"), (1, "html")):
            path = Path(folder, f"report.{form}")
            flags = [f"--db={location}", f"--last={days}d", f"--to={until}", f"--output={path}"]
            seconds = _run([sys.executable, "-m", "markwatch", "report", *flags])
            figures = (seconds, seconds / peer, path.stat().st_size / 1e6)
            rows.append([f"report --last {days}d, {form}", *(f"{v:.2f}" for v in figures)])
        print_table(["", "seconds", "ratio", "file, MB"], rows)
        if engine.name == "sqlite":
            _print_row_sizes(engine)
        engine.dispose()


def _second(random: np.random.Generator, level: float, stream: str = "", at: int = 0) -> _Row:
    others = [figure.name for figure in FIGURES if figure.name not in FIGURE_COLUMNS]
    psnr_db = round(random.normal(level, 1.5), 4)
    return {
        **dict.fromkeys(STREAM_SECONDS.columns.keys()),
        **{column.name: 0 for column in STREAM_SECONDS.columns if not column.nullable},
        "rolled_up": False,
        "probe": _PROBE,
        "stream": stream,
        "unix_second": at,
        "up": True,
        "alarms": None,
        "frames_received": 25,
        "frames_measured": 25,
        "psnr_db": psnr_db,
        "psnr_min_db": psnr_db - 1,
        "mos": round(min(max((psnr_db - 18) / 5, 1), 5), 4),
        "dmos": round(random.uniform(0, 50), 4),
        "watson_distance": round(random.uniform(0, 1), 4),
        "delay_seconds": 0.04,
        "method": "mark",
        "mark": "present",
        "figures": {name: round(random.uniform(0, 40), 4) for name in others},
    }


def _fill(engine: sa.Engine, streams: list[str], start: int, end: int) -> None:
    """Rolling up 130 million seconds would take hours, so a few real hours are used many times."""
    random = np.random.default_rng(0)
    kinds = []
    for level in np.linspace(33, 41, _KINDS_OF_HOUR):
        minutes, hour = [Totals() for _ in range(HOUR // MINUTE)], Totals()
        for minute in minutes:
            for _ in range(MINUTE):
                minute.add_second(_second(random, level))
            hour.merge(minute)
        kinds.append((hour.roll_up(), [minute.roll_up() for minute in minutes]))
    choices = [
        ({"probe": _PROBE, "stream": stream}, at, kinds[random.integers(_KINDS_OF_HOUR)])
        for at in range(start, end, HOUR)
        for stream in streams
    ]
    _insert(
        engine, STREAM_HOURS, (key | kind[0] | {"unix_second": at} for key, at, kind in choices)
    )
    _insert(
        engine,
        STREAM_MINUTES,
        (
            key | minute | {"unix_second": at + number * MINUTE, "counted": 2**MINUTE - 1}
            for key, at, kind in choices
            for number, minute in enumerate(kind[1])
        ),
    )

    jpeg = io.BytesIO()
    Image.fromarray(random.integers(100, 140, (180, 320), np.uint8)).save(jpeg, "JPEG")
    incidents = [
        Incident(
            id=random.bytes(16).hex(),
            stream=stream,
            alarm="low_quality",
            start_time_ns=(at := day + int(random.integers(_DAY - 90))) * 10**9,
            end_time_ns=(at + 90) * 10**9,
            worst={"mos": 1.8, "psnr_db": 24.0},
        )
        for day in range(start, end, _DAY)
        for stream in streams
    ]
    with engine.begin() as connection:
        store(connection, _PROBE, (IncidentUpdate(incident=i, time=end) for i in incidents))
        store_pictures(connection, {incident.id: jpeg.getvalue() for incident in incidents})


def _insert(engine: sa.Engine, table: sa.Table, rows: Iterator[_Row]) -> None:
    while batch := [row for _, row in zip(range(_BATCH_ROWS), rows, strict=False)]:
        with engine.begin() as connection:
            connection.execute(table.insert(), batch)


def _time_roll_up(engine: sa.Engine, streams: list[str], start: int) -> None:
    random = np.random.default_rng(1)
    seconds = range(start, start + _RAW_SECONDS)
    _insert(engine, STREAM_SECONDS, (_second(random, 37, s, at) for at in seconds for s in streams))
    began = time.process_time()
    while roll_up(engine):
        pass
    share = (time.process_time() - began) / _RAW_SECONDS
    print(f"Rolling up {len(streams)} streams takes {share:.2%} of a core in the receiver.")


def _time_plain_sql(engine: sa.Engine) -> float:
    columns = STREAM_MINUTES.c
    sums = (sa.func.sum(c) for c in (columns.seconds_watched, columns.seconds_up))
    query = sa.select(*sums, sa.func.min(columns.mos_min)).group_by(columns.probe, columns.stream)
    began = time.perf_counter()
    with engine.connect() as connection:
        connection.execute(query).all()
    return time.perf_counter() - began


def _run(command: list[str]) -> float:
    """Its time from start to exit."""
    began = time.perf_counter()
    subprocess.run(command, check=True)
    return time.perf_counter() - began


def _print_row_sizes(engine: sa.Engine) -> None:
    query = sa.text(
        "SELECT sum(pgsize) FROM dbstat JOIN sqlite_schema USING (name) WHERE tbl_name = :table"
    )
    with engine.connect() as connection:
        for table in (STREAM_SECONDS, STREAM_MINUTES, STREAM_HOURS):
            rows = connection.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
            size = connection.execute(query, {"table": table.name}).scalar_one()
            print(f"{table.name}: {rows:,} rows of {size / rows:.0f} bytes, with their indexes")


if __name__ == "__main__":
    main()
