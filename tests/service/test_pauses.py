"""A long last step is many short tasks, which give the answer of one."""

from planner.service import jobs, running
from planner.service.recovery import requeue_expired
from planner.store import tasks
from planner.store.models import Computation, Job
from tests.support.services import PLAN, assert_as_in_process, column, queued, run_task, set_all, work

SHORT = PLAN | {"odds_ratio": 8, "control_exposure": [0.02, 0.021], "max_controls": 2, "verify": True}


def test_verifying_shows_progress_and_outlives_a_lost_worker(services, ann, monkeypatch):
    monkeypatch.setattr(running, "_TURN_SECONDS", 0)
    job, progress = ann.submit("plan", SHORT), []
    while waiting := queued(services):
        if len(progress) == 5:
            with services.database.write() as connection:
                tasks.claim(connection, *waiting, lease_seconds=0)
            requeue_expired(services)
        run_task(services, *waiting)
        progress.append(ann.job(job).progress)

    assert len(progress) > 10
    assert progress == sorted(progress)
    assert set(progress) == {0, 0.5, 1}
    assert_as_in_process(ann.result(job), SHORT)
    assert column(services, Computation.checkpoint) == [None]


def test_a_paused_plan_can_be_cancelled(services, ann, monkeypatch):
    monkeypatch.setattr(running, "_TURN_SECONDS", 0)
    job = ann.submit("plan", SHORT)
    run_task(services, *queued(services))
    assert ann.do(jobs.cancel_job, job.id).state == "cancelled"
    assert queued(services) == []


def test_a_key_sent_before_an_upgrade_still_finds_its_job(services, ann):
    job = ann.submit("plan", PLAN, key="once")
    work(services)
    released = {name: value for name, value in job.query.items() if name not in ("design", "exposure_type")}
    set_all(services, Computation, query=released)
    set_all(services, Job, request_hash="of the query without its newer fields")
    assert ann.submit("plan", PLAN, key="once").id == job.id
