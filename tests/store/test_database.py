import os

import pytest

from planner.common.errors import SetupError, Unavailable
from planner.common.settings import Settings
from planner.store import counters, schema
from planner.store import database as databases
from planner.store.database import Database
from tests.support.services import total


@pytest.fixture
def embedded(tmp_path):
    database = Database(Settings(data_dir=tmp_path))
    schema.migrate(database)
    return database


def test_a_write_that_fails_leaves_nothing(services):
    with pytest.raises(ZeroDivisionError), services.database.write() as connection:
        counters.add(connection, "submitted", "design")
        raise ZeroDivisionError

    assert total(services, "submitted") == 0


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_inherits_no_connection(services):
    schema.revision(services.database)
    assert services.database.engine.pool.checkedin() == 1

    if not (child := os.fork()):
        os._exit(services.database.engine.pool.checkedin())

    assert os.waitpid(child, 0)[1] == 0


def test_only_its_owner_can_read_the_embedded_database(embedded):
    assert embedded.file.stat().st_mode & 0o077 == 0


def test_a_writer_that_never_gets_its_turn_is_told_so(embedded, monkeypatch):
    monkeypatch.setattr(databases, "_WRITE_WAIT_SECONDS", 0.01)

    with embedded.write(), pytest.raises(Unavailable), embedded.write():
        pass


def test_a_full_disk_is_an_outage_that_the_log_names(embedded, caplog):
    with pytest.raises(Unavailable), embedded.write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count=1")
        counters.add(connection, "x" * 100_000, "design")

    assert [record.fields for record in caplog.records] == [{"cause": "SQLITE_FULL"}]


@pytest.mark.parametrize("url", ["mysql://host/name", "sqlite://", "sqlite:///:memory:", "planner.db"])
def test_a_database_that_cannot_be_used_is_refused(url):
    with pytest.raises(SetupError, match="PLANNER_DATABASE_URL must look like"):
        Database(Settings(database_url=url))
