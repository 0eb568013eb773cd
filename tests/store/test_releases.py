"""A database saved by any earlier schema opens whole."""

import json
import shutil

import pytest

from planner.common.settings import Settings
from planner.service.recovery import requeue_expired
from planner.service.wiring import Services
from planner.store import schema
from tests.store.make_release import RELEASES, contents
from tests.support.services import THREE_PARTS, Researcher, assert_as_in_process, work


@pytest.mark.parametrize("revision", schema.known_revisions())
def test_a_saved_database_opens_whole_and_finishes_its_work(revision, tmp_path):
    shutil.copy(RELEASES / f"{revision}.db", tmp_path / "planner.db")
    saved = json.loads((RELEASES / f"{revision}.json").read_text())
    services = Services.of(Settings(data_dir=tmp_path))

    schema.migrate(services.database)

    seen = contents(services)
    # A later version may show more fields, but none may be lost or changed.
    assert {name: {field: seen[name][field] for field in fields} for name, fields in saved.items()} == saved
    ann = Researcher(services, "ann")
    assert {job.state for job in ann.jobs()} == {"running", "succeeded", "failed", "cancelled"}
    [unfinished] = [job for job in ann.jobs() if not job.is_finished]
    requeue_expired(services)
    work(services)
    assert_as_in_process(ann.result(unfinished), THREE_PARTS)
