"""A stream's channel, and how it reaches its probe. Earlier rows do not say."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    for table in ("stream_seconds", "stream_minutes", "stream_hours"):
        op.add_column(table, sa.Column("channel", sa.Text))
        op.add_column(table, sa.Column("has_digests", sa.Boolean))
        op.add_column(table, sa.Column("segmented", sa.Boolean))
