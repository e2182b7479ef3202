"""The history's tables as they are today. A change here needs a migration."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

METADATA = sa.MetaData()

FIGURE_COLUMNS = ("psnr_db", "watson_distance", "dmos", "mos", "vmaf")
"""The figures with a column of their own. All others go by name into `figures`."""
BITRATE = "bitrate_bits_per_second"
"""Its name there."""

SECOND_COUNTS = ("seconds_watched", "seconds_up", "seconds_errored")
FRAME_COUNTS = tuple(
    f"frames_{kind}"
    for kind in ("received", "measured", "lost", "skipped", "rejected", "dropped", "repeated")
)
DAMAGE_COUNTS = ("frames_damaged", "packets_lost")
EVIDENCE_COUNTS = ("seconds_digested", "seconds_light")
MAX_COUNT = 2**63 - 1  # gaps come from the sender's numbers, which could overflow a column

_JSON = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
_PENDING = ~sa.column("rolled_up", sa.Boolean)


def _later_counts(*names: str) -> list[sa.Column[int]]:
    return [sa.Column(name, sa.BigInteger, nullable=False, server_default="0") for name in names]


def _sound() -> list[sa.Column[Any]]:
    return [sa.Column("loudness_histogram", sa.LargeBinary), sa.Column("true_peak_dbtp", sa.Double)]


def _place() -> list[sa.Column[Any]]:
    flags = (sa.Column(name, sa.Boolean) for name in ("has_digests", "segmented"))
    return [sa.Column("channel", sa.Text), *flags]


STREAM_SECONDS = sa.Table(
    "stream_seconds",
    METADATA,
    sa.Column("probe", sa.Text, primary_key=True),
    sa.Column("stream", sa.Text, primary_key=True),
    sa.Column("unix_second", sa.BigInteger, primary_key=True, autoincrement=False),
    sa.Column("up", sa.Boolean, nullable=False),
    sa.Column("frames_received", sa.Integer, nullable=False),
    sa.Column("frames_measured", sa.Integer, nullable=False),
    sa.Column("frames_lost", sa.BigInteger, nullable=False),
    sa.Column("frames_skipped", sa.Integer, nullable=False),
    sa.Column("frames_rejected", sa.Integer, nullable=False),
    sa.Column("frames_dropped", sa.BigInteger, nullable=False),
    sa.Column("frames_repeated", sa.Integer, nullable=False),
    sa.Column("psnr_db", sa.Double),
    sa.Column("psnr_min_db", sa.Double),
    sa.Column("watson_distance", sa.Double),
    sa.Column("dmos", sa.Double),
    sa.Column("mos", sa.Double),
    sa.Column("delay_seconds", sa.Double),
    sa.Column("method", sa.Text),
    sa.Column("mark", sa.Text),
    sa.Column("upstream_damage", sa.Boolean),
    sa.Column("figures", _JSON),
    sa.Column("alarms", sa.Text),
    sa.Column("rolled_up", sa.Boolean, nullable=False, server_default=sa.false()),
    *_later_counts(*DAMAGE_COUNTS),
    sa.Column("vmaf", sa.Double),
    sa.Column("vmaf_method", sa.Text),
    sa.Column("digest", sa.Text),
    sa.Column("effort", sa.Text),
    *_sound(),
    sa.Column("changes", _JSON),
    sa.Column("transport_errors", _JSON),
    *_place(),
    sa.Column("planned", sa.Boolean),
    sa.Index("stream_seconds_by_time", "unix_second"),
    sa.Index(
        "stream_seconds_pending",
        "rolled_up",
        "unix_second",
        sqlite_where=_PENDING,
        postgresql_where=_PENDING,
    ),
    sqlite_with_rowid=False,
)


def _roll_ups(name: str, *more: sa.Column[int]) -> sa.Table:
    return sa.Table(
        name,
        METADATA,
        sa.Column("probe", sa.Text, primary_key=True),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("unix_second", sa.BigInteger, primary_key=True, autoincrement=False),
        *(sa.Column(count, sa.Integer, nullable=False) for count in SECOND_COUNTS),
        *(sa.Column(count, sa.BigInteger, nullable=False) for count in FRAME_COUNTS),
        sa.Column("psnr_min_db", sa.Double),
        sa.Column("mos_min", sa.Double),
        sa.Column("sums", _JSON, nullable=False),
        sa.Column("mos_histogram", sa.LargeBinary, nullable=False),
        sa.Column("psnr_histogram", sa.LargeBinary, nullable=False),
        *more,
        *_later_counts("seconds_damaged", *DAMAGE_COUNTS, *EVIDENCE_COUNTS),
        sa.Column("vmaf_min", sa.Double),
        sa.Column("vmaf_histogram", sa.LargeBinary),
        *_sound(),
        sa.Column("changes", _JSON),
        sa.Column("transport_errors", _JSON),
        *_place(),
        *_later_counts("seconds_planned"),
        sa.Index(f"{name}_by_time", "unix_second"),
    )


STREAM_MINUTES = _roll_ups("stream_minutes", sa.Column("counted", sa.BigInteger))
STREAM_HOURS = _roll_ups("stream_hours")

SECOND, MINUTE, HOUR = 1, 60, 3600
TABLE_OF = {SECOND: STREAM_SECONDS, MINUTE: STREAM_MINUTES, HOUR: STREAM_HOURS}

HORIZONS = sa.Table(
    "horizons",
    METADATA,
    sa.Column("resolution_seconds", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("kept_from", sa.BigInteger, nullable=False),
)

INCIDENTS = sa.Table(
    "incidents",
    METADATA,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("probe", sa.Text, nullable=False),
    sa.Column("stream", sa.Text, nullable=False),
    sa.Column("alarm", sa.Text, nullable=False),
    sa.Column("start_time", sa.Double, nullable=False),
    sa.Column("end_time", sa.Double),
    sa.Column("seen_time", sa.Double, nullable=False),
    sa.Column("interrupted", sa.Boolean, nullable=False),
    sa.Column("worst", _JSON, nullable=False),
    sa.Column("reason", sa.Text),
    sa.Column("acknowledged_time", sa.Double),
    sa.Column("note", sa.Text),
    sa.Index("incidents_by_time", "seen_time"),
    sa.Index("incidents_by_stream", "stream", "start_time"),
)

INCIDENT_PICTURES = sa.Table(
    "incident_pictures",
    METADATA,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("jpeg", sa.LargeBinary, nullable=False),
)

INCIDENT_NOTES = sa.Table(
    "incident_notes",
    METADATA,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("time", sa.Double, primary_key=True),
    sa.Column("text", sa.Text, primary_key=True),
)

PLANNED_PERIODS = sa.Table(
    "planned_periods",
    METADATA,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("probe", sa.Text, nullable=False),
    sa.Column("stream", sa.Text),
    sa.Column("channel", sa.Text),
    sa.Column("start_time", sa.Double, nullable=False),
    sa.Column("end_time", sa.Double, nullable=False),
    sa.Column("alarms", _JSON),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("ended_for", _JSON, nullable=False),
)


def stored_columns(connection: sa.Connection, table: sa.Table) -> list[sa.ColumnElement[Any]]:
    """Today's columns. A report reads an earlier release's history as it is, which lacks some."""
    present = {column["name"] for column in sa.inspect(connection).get_columns(table.name)}
    return [
        column
        if column.name in present
        else sa.literal_column("NULL" if column.nullable else "0").label(column.name)
        for column in table.columns
    ]
