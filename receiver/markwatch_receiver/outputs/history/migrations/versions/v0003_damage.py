"""Damage, lost packets, VMAF, effort, sound, causes and notes. Earlier rows have none."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    counts = ("frames_damaged", "packets_lost")
    _add_counts("stream_seconds", *counts)
    op.add_column("stream_seconds", sa.Column("vmaf", sa.Double))
    op.add_column("stream_seconds", sa.Column("vmaf_method", sa.Text))
    op.add_column("stream_seconds", sa.Column("digest", sa.Text))
    op.add_column("stream_seconds", sa.Column("effort", sa.Text))
    for table in ("stream_minutes", "stream_hours"):
        _add_counts(table, "seconds_damaged", *counts, "seconds_digested", "seconds_light")
        op.add_column(table, sa.Column("vmaf_min", sa.Double))
        op.add_column(table, sa.Column("vmaf_histogram", sa.LargeBinary))
    for table in ("stream_seconds", "stream_minutes", "stream_hours"):
        op.add_column(table, sa.Column("loudness_histogram", sa.LargeBinary))
        op.add_column(table, sa.Column("true_peak_dbtp", sa.Double))
    op.add_column("incidents", sa.Column("reason", sa.Text))
    op.add_column("incidents", sa.Column("acknowledged_time", sa.Double))
    op.add_column("incidents", sa.Column("note", sa.Text))


def _add_counts(table: str, *names: str) -> None:
    for name in names:
        op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
