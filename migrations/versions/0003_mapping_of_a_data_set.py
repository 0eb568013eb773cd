"""Keep the last mapping with a data set"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("datasets", sa.Column("mapping", sa.JSON(), nullable=True))
