"""Run by `planner migrate`, which supplies the connection and its transaction."""

from alembic import context

from planner.store.models import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
    transactional_ddl=True,
)
context.run_migrations()
