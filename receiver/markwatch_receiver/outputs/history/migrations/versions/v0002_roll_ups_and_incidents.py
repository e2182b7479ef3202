"""Roll-ups by minute and hour, incidents, and the alarms of each second."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0002"
down_revision = "0001"

_JSON = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")


def upgrade() -> None:
    op.add_column("stream_seconds", sa.Column("alarms", sa.Text))
    op.add_column(
        "stream_seconds",
        sa.Column("rolled_up", sa.Boolean, nullable=False, server_default=sa.false()),
    )
    pending = ~sa.column("rolled_up", sa.Boolean)
    op.create_index(
        "stream_seconds_pending",
        "stream_seconds",
        ["rolled_up", "unix_second"],
        sqlite_where=pending,
        postgresql_where=pending,
    )

    _create_roll_ups("stream_minutes")
    _create_roll_ups("stream_hours")
    op.add_column("stream_minutes", sa.Column("counted", sa.BigInteger))
    op.create_table(
        "horizons",
        sa.Column("resolution_seconds", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("kept_from", sa.BigInteger, nullable=False),
    )

    op.create_table(
        "incidents",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("probe", sa.Text, nullable=False),
        sa.Column("stream", sa.Text, nullable=False),
        sa.Column("alarm", sa.Text, nullable=False),
        sa.Column("start_time", sa.Double, nullable=False),
        sa.Column("end_time", sa.Double),
        sa.Column("seen_time", sa.Double, nullable=False),
        sa.Column("interrupted", sa.Boolean, nullable=False),
        sa.Column("worst", _JSON, nullable=False),
    )
    op.create_index("incidents_by_time", "incidents", ["seen_time"])
    op.create_index("incidents_by_stream", "incidents", ["stream", "start_time"])
    op.create_table(
        "incident_pictures",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("jpeg", sa.LargeBinary, nullable=False),
    )


def _create_roll_ups(name: str) -> None:
    seconds = ("watched", "up", "errored")
    frames = ("received", "measured", "lost", "skipped", "rejected", "dropped", "repeated")
    op.create_table(
        name,
        sa.Column("probe", sa.Text, primary_key=True),
        sa.Column("stream", sa.Text, primary_key=True),
        sa.Column("unix_second", sa.BigInteger, primary_key=True, autoincrement=False),
        *(sa.Column(f"seconds_{kind}", sa.Integer, nullable=False) for kind in seconds),
        *(sa.Column(f"frames_{kind}", sa.BigInteger, nullable=False) for kind in frames),
        sa.Column("psnr_min_db", sa.Double),
        sa.Column("mos_min", sa.Double),
        sa.Column("sums", _JSON, nullable=False),
        sa.Column("mos_histogram", sa.LargeBinary, nullable=False),
        sa.Column("psnr_histogram", sa.LargeBinary, nullable=False),
    )
    op.create_index(f"{name}_by_time", name, ["unix_second"])
