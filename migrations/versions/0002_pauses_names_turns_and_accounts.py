"""Let work pause and take turns, name jobs, and manage accounts"""

import time

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("computations", sa.Column("progress", sa.Double(), nullable=True))
    op.add_column("computations", sa.Column("checkpoint", sa.LargeBinary(), nullable=True))
    op.add_column("jobs", sa.Column("name", sa.Text(), nullable=True))
    op.add_column("jobs", sa.Column("turn", sa.BigInteger(), nullable=True))
    op.create_table(
        "turns",
        sa.Column("user_id", sa.String(32), nullable=False),
        sa.Column("pool", sa.Text(), nullable=False),
        sa.Column("is_scheduled", sa.Boolean(), nullable=False),
        sa.Column("number", sa.BigInteger(), nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name="fk_turns_user_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("user_id", "pool", "is_scheduled", name="pk_turns"),
    )
    op.create_index("ix_turns_pool_number", "turns", ["pool", "number"])

    op.add_column("users", sa.Column("disabled_at", sa.Double(), nullable=True))
    op.add_column("users", sa.Column("vouched_at", sa.Double(), nullable=True))
    op.add_column("users", sa.Column("identity", sa.Text(), nullable=True))
    op.create_index("ix_users_issuer_identity", "users", ["issuer", "identity"], unique=True)
    # Nobody's tokens may rest for what happened before this was recorded.
    op.execute(sa.text("UPDATE users SET vouched_at = :now WHERE issuer <> ''").bindparams(now=time.time()))
    op.add_column("tokens", sa.Column("sealed_id_token", sa.Text(), nullable=True))
    # A browser that came in by the link of serve was not tied to it, and so would outlast it.
    op.execute(
        "DELETE FROM tokens WHERE purpose = 'session' AND parent_id IS NULL "
        "AND user_id IN (SELECT id FROM users WHERE issuer = '')"
    )

    op.add_column("schedules", sa.Column("paused_for", sa.Text(), nullable=True))
    op.add_column("schedules", sa.Column("idempotency_key", sa.Text(), nullable=True))
    op.add_column("schedules", sa.Column("request_hash", sa.Text(), nullable=True))
