"""Drafts the migration that the models need: python -m tests.store.draft_migration MESSAGE"""

import sys
import tempfile

from alembic import command

from planner.common.settings import Settings
from planner.store import schema
from planner.store.database import Database

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        database, config = Database(Settings(data_dir=folder, database_url=None)), schema.alembic_config()
        schema.migrate(database)
        number = f"{len(schema.known_revisions()) + 1:04}"
        with database.read() as connection:
            config.attributes["connection"] = connection
            command.revision(config, sys.argv[1], autogenerate=True, rev_id=number)
