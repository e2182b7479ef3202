"""Damaged frames and seconds, and lost packets. Earlier rows have none."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    counts = ("frames_damaged", "packets_lost")
    _add_counts("stream_seconds", *counts)
    for table in ("stream_minutes", "stream_hours"):
        _add_counts(table, "seconds_damaged", *counts)


def _add_counts(table: str, *names: str) -> None:
    for name in names:
        op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
