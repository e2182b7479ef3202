"""The failures of a transport stream's checks. Earlier rows do not say."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    counts = sa.JSON(none_as_null=True).with_variant(JSONB(none_as_null=True), "postgresql")
    for resolution in ("seconds", "minutes", "hours"):
        op.add_column(f"stream_{resolution}", sa.Column("transport_errors", counts))
