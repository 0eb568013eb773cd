"""Every kind of change at once, on the same few rows. A deadlock would surface as an outage."""

import random
from contextlib import suppress
from functools import partial

import pytest

from planner.common.errors import Conflict, NotFound
from planner.service import datasets, jobs, running, runs, schedules
from planner.service.housekeeping import tidy
from planner.service.recovery import republish_lost, requeue_expired
from planner.store.models import UNFINISHED, Computation, Job, Schedule, Task
from tests.support.services import (
    DESIGN,
    LANES,
    Researcher,
    at_once,
    column,
    count,
    file_query,
    set_all,
    study_file,
    with_settings,
    work,
)

STEPS = 80


@pytest.mark.slow
def test_no_mix_of_changes_deadlocks_or_strands_a_job(services, monkeypatch, caplog):
    # A lease is kept with signals, which only the main thread may use.
    monkeypatch.setattr(running, "under_lease", lambda _, __, compute: compute())
    services = with_settings(services, cache_bytes=0, schedule_history=1, max_attempts=2)

    def use(name, seed):
        user, chance = Researcher(services, name), random.Random(seed)

        def with_one(listing, action):
            for each in user.do(listing, None, 3)[chance.randrange(3) :][:1]:
                action(each.id)

        actions = [
            *[partial(user.submit, query=DESIGN | {"cost_ratio": n}) for n in (1, 2)],
            partial(user.upload, study_file()),
            user.schedule,
            partial(with_one, jobs.list_jobs, partial(user.do, jobs.cancel_job)),
            *[partial(with_one, jobs.list_jobs, partial(user.do, jobs.delete_job))] * 2,
            partial(with_one, datasets.list_datasets, lambda id_: user.submit("analysis", file_query(id_))),
            partial(with_one, datasets.list_datasets, lambda id_: user.schedule("analysis", file_query(id_))),
            partial(with_one, datasets.list_datasets, partial(user.do, datasets.delete_dataset)),
            partial(with_one, schedules.list_schedules, partial(user.do, runs.run_now)),
            *[partial(with_one, schedules.list_schedules, partial(user.do, schedules.delete_schedule))] * 2,
        ]
        for _ in range(STEPS):
            with suppress(NotFound, Conflict):
                chance.choice(actions)()

    def run():
        for _ in range(STEPS):
            running.take_turn(services, LANES)

    def look_after():
        for _ in range(STEPS // 10):
            for duty in (requeue_expired, republish_lost, runs.fire_due, tidy):
                duty(services)
            for schedule in column(services, Schedule.id)[-2:]:
                set_all(services, Schedule, Schedule.id == schedule, next_run_at=0)
            for task_id in column(services, Task.id, Task.state == "running"):
                set_all(services, Task, Task.id == task_id, lease_expires_at=0)

    at_once(*map(partial, [use] * 4, ["ann", "bob"] * 2, range(4)), run, run, look_after, look_after)
    work(services)

    assert {record.getMessage() for record in caplog.records if record.levelname != "INFO"} <= {
        "lease expired"
    }
    assert count(services, Job, Job.state == "succeeded") > 0
    assert count(services, Job, Job.state.in_(UNFINISHED)) == 0
    assert count(services, Computation, Computation.state.in_(UNFINISHED)) == count(services, Task) == 0
