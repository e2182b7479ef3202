"""Planned seconds, operators' planned periods, and any number of notes for an incident.

An earlier release's one note stays in `incidents`, and is read from there.
"""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("stream_seconds", sa.Column("planned", sa.Boolean))
    for table in ("stream_minutes", "stream_hours"):
        count = sa.Column("seconds_planned", sa.BigInteger, nullable=False, server_default="0")
        op.add_column(table, count)
    op.create_table(
        "incident_notes",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("time", sa.Double, primary_key=True),
        sa.Column("text", sa.Text, primary_key=True),
    )
    names = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
    op.create_table(
        "planned_periods",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("probe", sa.Text, nullable=False),
        sa.Column("stream", sa.Text),
        sa.Column("channel", sa.Text),
        sa.Column("start_time", sa.Double, nullable=False),
        sa.Column("end_time", sa.Double, nullable=False),
        sa.Column("alarms", names),
        sa.Column("note", sa.Text, nullable=False),
        sa.Column("ended_for", names, nullable=False),
    )
