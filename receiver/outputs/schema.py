"""The history's tables as they are today. A change here needs a migration."""

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

METADATA = sa.MetaData()

FIGURE_COLUMNS = ("psnr_db", "watson_distance", "dmos", "mos")
"""The figures with a column of their own. All others go by name into `figures`."""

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
    sa.Column(
        "figures", sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
    ),
    sa.Index("stream_seconds_by_time", "unix_second"),
    sqlite_with_rowid=False,
)
