import re
import sqlite3
import subprocess
from contextlib import closing

import pytest

from planner.cli.folder import holding
from planner.common.errors import SetupError
from planner.common.settings import Settings
from planner.service import datasets
from planner.service.wiring import Services
from tests.support.processes import POSTGRES_BIN
from tests.support.services import DESIGN, THREE_PARTS, Researcher, assert_as_in_process, study_file, work


def test_a_backup_of_a_database_in_use_restores_whole(services, ann, command, backend, tmp_path, request):
    done, dataset = ann.answer(), ann.upload(study_file())
    waiting, file = ann.submit("simulation", THREE_PARTS), tmp_path / "backup"
    if backend == "sqlite":
        place = {"data_dir": tmp_path / "elsewhere"}
        command("backup", file)
        command("restore", file, **place)
    else:
        place = {"database_url": request.getfixturevalue("postgres").new_database()}
        dump = ["--format=custom", "--file", file, services.settings.database_url]
        subprocess.run([POSTGRES_BIN / "pg_dump", *dump], check=True)
        load = ["--single-transaction", "--no-owner", "--dbname", place["database_url"], file]
        subprocess.run([POSTGRES_BIN / "pg_restore", *load], check=True)

    restored = Researcher(Services.of(Settings(broker_url=services.settings.broker_url, **place)), "ann")

    assert restored.jobs() == [waiting, done]
    assert b"".join(restored.do(datasets.original_file, dataset.id, None)[1]) == study_file()
    work(restored.services)
    assert_as_in_process(restored.result(done), DESIGN)
    assert_as_in_process(restored.result(waiting), THREE_PARTS)


@pytest.fixture
def backup(command, tmp_path):
    command("token", "create", "ann")
    command("backup", tmp_path / "backup")
    command("token", "create", "bob")
    return tmp_path / "backup"


def test_a_restore_keeps_the_database_that_it_replaces(command, backup, tmp_path):
    kept = re.search(r"is now (.+)\.$", command("restore", backup))[1]

    assert "bob" not in command("token", "list")
    assert "bob" in command("token", "list", database_url=f"sqlite:///{kept}")
    with closing(sqlite3.connect(tmp_path / "planner.db")) as restored:
        assert restored.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_damaged_database_can_be_replaced(command, backup, tmp_path):
    (tmp_path / "planner.db").write_bytes(b"damage" * 1000)
    with pytest.raises(SetupError, match="not a database"):
        command("token", "list")

    command("restore", backup)

    assert "ann" in command("token", "list")


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_backup_that_is_cut_short_changes_nothing(command, backup, share):
    backup.write_bytes(backup.read_bytes()[: int(backup.stat().st_size * share)])

    with pytest.raises(SetupError, match="not a whole planner backup"):
        command("restore", backup)

    assert "bob" in command("token", "list")


def test_nothing_is_overwritten_or_restored_under_a_running_server(command, backup, tmp_path):
    with pytest.raises(SetupError, match="exists"):
        command("backup", backup)
    with holding(tmp_path), pytest.raises(SetupError, match="already running"):
        command("restore", backup)


def test_a_backup_needs_an_embedded_database(command, tmp_path):
    with pytest.raises(SetupError, match="There is no database"):
        command("backup", tmp_path / "backup")
    with pytest.raises(SetupError, match="use pg_dump"):
        command("backup", tmp_path / "backup", database_url=f"postgresql:///planner?host={tmp_path}")
