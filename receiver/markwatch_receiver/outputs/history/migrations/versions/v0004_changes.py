"""What the chain changed on purpose. Earlier rows do not say."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    json = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
    for table in ("stream_seconds", "stream_minutes", "stream_hours"):
        op.add_column(table, sa.Column("changes", json))
