"""A row for each probe, stream and second."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "stream_seconds",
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
        sa.Column(
            "figures",
            sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql"),
        ),
        sqlite_with_rowid=False,
    )
    op.create_index("stream_seconds_by_time", "stream_seconds", ["unix_second"])
