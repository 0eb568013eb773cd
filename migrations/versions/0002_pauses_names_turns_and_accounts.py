"""Let work pause and take turns, name jobs, and manage accounts"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("computations", sa.Column("progress", sa.Double(), nullable=True))
    op.add_column("computations", sa.Column("checkpoint", sa.LargeBinary(), nullable=True))
    op.add_column("jobs", sa.Column("name", sa.Text(), nullable=True))
