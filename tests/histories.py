"""Histories with known contents."""

import time
from contextlib import contextmanager
from math import inf
from uuid import uuid4

from markwatch_common.terms import Effort
from markwatch_receiver.measurement import Measurement
from markwatch_receiver.monitor.incident import Incident
from markwatch_receiver.monitor.status import Counts, Status
from markwatch_receiver.monitor.summary import Summary
from markwatch_receiver.outputs.history.database import insert_new, migrate, open_engine
from markwatch_receiver.outputs.history.schema import STREAM_SECONDS
from markwatch_receiver.outputs.history.seconds import second_row
from markwatch_receiver.outputs.history.spans import Selection
from markwatch_receiver.outputs.history.writer import History
from markwatch_receiver.outputs.report.building import build_report
from markwatch_receiver.outputs.report.source import open_history
from markwatch_receiver.settings.retention import Retention

MIDNIGHT = 1_704_067_200  # 2024-01-01
FOR_EVER = Retention(seconds_days=inf, minutes_days=inf, hours_days=inf, incidents_days=inf)


def period(
    stream="news",
    *,
    up=True,
    lost=0,
    alarms=(),
    vmaf_method="digest",
    effort="full",
    changes=None,
    channel="",
    delay_seconds=None,
    **figures,
):
    summary = Summary(
        figures=figures,
        psnr_min_db=figures["psnr_db"] - 1 if "psnr_db" in figures else None,
        delay_seconds=delay_seconds,
        mark="present",
        method="laplace",
        vmaf_method=vmaf_method if "vmaf" in figures else None,
        upstream_damage=None,
        range_change=None,
        changes=changes,
        latest=Measurement(width=8, height=8),
    )
    return Status(
        stream=stream,
        channel=channel,
        up=up,
        counts=Counts(received=5 * up, lost=lost),
        summary=summary if up else None,
        alarms=tuple(alarms),
        effort=Effort(effort),
    )


def incident(start, end=None, *, alarm="low_quality", stream="news", **fields):
    return Incident(
        id=uuid4().hex,
        stream=stream,
        alarm=alarm,
        start_time_ns=start * 10**9,
        end_time_ns=end and end * 10**9,
        **fields,
    )


@contextmanager
def recording(location, probe="here", retention=FOR_EVER):
    history = History(str(location), probe, retention)
    history.start()
    try:
        yield history
    finally:
        history.stop()


@contextmanager
def migrated(location, revision="head"):
    engine = open_engine(str(location))
    try:
        migrate(engine, revision)
        yield engine
    finally:
        engine.dispose()


def insert(engine, periods, probe="here"):
    """Stores periods by their seconds, with no roll-ups behind the test's back."""
    rows = [second_row(probe, second, period) for second, period in periods.items()]
    with engine.begin() as connection:
        connection.execute(insert_new(engine, STREAM_SECONDS), rows)


def report(location, start, end, probes=(), now=None):
    with open_history(str(location)) as connection:
        chosen = Selection(probes=probes)
        return build_report(connection, start, end, chosen, now=now or time.time())
