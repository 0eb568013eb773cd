import itertools
import time
from datetime import datetime
from functools import partial

import pytest

from planner.common.errors import LimitExceeded, NotFound, PlannerError
from planner.queries.design.query import DesignQuery
from planner.service import cron, datasets, runs, schedules
from planner.service.runs import fire_due
from planner.service.submission import Submission, submit
from planner.store.models import Schedule
from tests.support.services import (
    DESIGN,
    Researcher,
    at_once,
    file_query,
    set_all,
    study_file,
    with_settings,
    work,
)


def make_due(services):
    """Since 1970, so with many runs missed."""
    set_all(services, Schedule, Schedule.enabled, next_run_at=0)


def next_run(user, schedule):
    make_due(user.services)
    fire_due(user.services)
    work(user.services)
    return user.do(runs.list_runs, schedule.id, None, 1)[0]


def test_a_run_recomputes_refreshes_the_cache_and_says_whether_it_changed(ann, bob, monkeypatch):
    old, schedule, find = bob.answer(), ann.schedule(), DesignQuery.find
    first, second = next_run(ann, schedule), next_run(ann, schedule)

    def revised(query, context):
        found = find(query, context)
        found.tables["efficiency"] = found.tables["efficiency"].head(1)
        return found

    monkeypatch.setattr(DesignQuery, "find", revised)
    third, again = next_run(ann, schedule), bob.submit()

    assert [(run.cached, run.changed) for run in (first, second, third)] == [
        (False, None),
        (False, False),
        (False, True),
    ]
    assert (again.cached, again.result.tables["efficiency"].rows) == (True, 1)
    assert bob.job(old).result.tables["efficiency"].rows == 5


def test_a_run_follows_the_newest_version_unless_one_is_named(ann):
    dataset = ann.upload(study_file(30))
    following = ann.schedule("analysis", file_query(dataset.id))
    pinned = ann.schedule("analysis", file_query(dataset.id) | {"version": 1})
    next_run(ann, following)
    ann.upload(study_file(40), dataset_id=dataset.id)

    newest, first = next_run(ann, following), ann.do(runs.latest_success, pinned.id)

    assert (newest.query["version"], newest.changed, newest.result.summary["cases"]) == (2, True, 110)
    assert (first.query["version"], first.changed, first.result.summary["cases"]) == (1, False, 100)


def test_several_schedulers_turn_all_missed_runs_into_one(services, ann):
    made = [ann.schedule() for _ in range(5)]
    make_due(services)

    for _ in range(2):
        at_once(*[partial(fire_due, services)] * 4)
        work(services)

    assert sorted(job.schedule_id for job in ann.jobs()) == [schedule.id for schedule in made]
    assert ann.do(schedules.get_schedule, made[0].id).next_run_at.timestamp() > time.time()


def test_a_run_waits_for_the_one_before_it(services, ann):
    ann.schedule()
    for _ in range(3):
        make_due(services)
        fire_due(services)
    assert len(ann.jobs()) == 1

    work(services)
    fire_due(services)

    assert [job.state for job in ann.jobs()] == ["queued", "succeeded"]


def test_a_paused_schedule_runs_only_when_asked(services, ann):
    schedule = ann.schedule()
    make_due(services)
    ann.do(schedules.change_schedule, schedule.id, schedules.ScheduleChanges(enabled=False))
    fire_due(services)
    assert ann.jobs() == []

    assert ann.do(runs.run_now, schedule.id).schedule_id == schedule.id
    resumed = ann.do(schedules.change_schedule, schedule.id, schedules.ScheduleChanges(enabled=True))
    assert resumed.next_run_at.timestamp() > time.time()


def test_a_schedule_whose_data_set_is_gone_pauses_says_why_and_resumes_on_another(ann):
    dataset, other = ann.upload(study_file()), ann.upload(study_file(31))
    schedule, kept = (ann.schedule("analysis", file_query(each.id)) for each in (dataset, other))

    def change(**fields):
        return ann.do(schedules.change_schedule, schedule.id, schedules.ScheduleChanges.parse(fields))

    ann.do(datasets.delete_dataset, dataset.id)

    paused = ann.do(schedules.get_schedule, schedule.id)
    assert (paused.enabled, paused.next_run_at) == (False, None)
    assert "data set" in paused.paused_reason
    assert ann.do(schedules.get_schedule, kept.id) == kept
    with pytest.raises(PlannerError, match="no such data set"):
        change(enabled=True)
    resumed = change(query=file_query(other.id))
    assert (resumed.enabled, resumed.paused_reason) == (True, None)
    assert next_run(ann, schedule).state == "succeeded"


def test_a_schedule_that_the_first_release_left_without_data_fails_once_and_pauses(services, ann):
    dataset = ann.upload(study_file())
    schedule = ann.schedule("analysis", file_query(dataset.id))
    ann.do(datasets.delete_dataset, dataset.id)
    set_all(services, Schedule, enabled=True, paused_for=None)

    run = next_run(ann, schedule)

    assert (run.state, next_run(ann, schedule)) == ("failed", run)
    assert "no such data set" in run.error["detail"]
    assert "data set" in ann.do(schedules.get_schedule, schedule.id).paused_reason
    with pytest.raises(NotFound):
        ann.do(runs.latest_success, schedule.id)


def test_a_broken_schedule_does_not_hold_up_the_others(services, ann, bob):
    broken, _ = ann.schedule(), bob.schedule()
    set_all(services, Schedule, next_run_at=1)
    set_all(services, Schedule, Schedule.id == broken.id, next_run_at=0, timezone="Gone/Away")

    fire_due(services)

    assert (len(ann.jobs()), len(bob.jobs())) == (0, 1)


def test_deleting_a_schedule_keeps_its_runs_and_starts_no_more(services, ann):
    schedule = ann.schedule()
    run = ann.do(runs.run_now, schedule.id)
    ann.do(schedules.delete_schedule, schedule.id)
    work(services)

    assert (ann.job(run).state, ann.job(run).schedule_id) == ("succeeded", None)
    with pytest.raises(NotFound):
        submit(services, Submission(ann.id, DesignQuery.parse(DESIGN), schedule_id=schedule.id))


def test_a_user_has_only_so_many_schedules(services):
    ann = Researcher(with_settings(services, max_schedules=1), "ann")
    ann.schedule()

    with pytest.raises(LimitExceeded, match="PLANNER_MAX_SCHEDULES"):
        ann.schedule()


@pytest.mark.parametrize(
    ("expression", "times"),
    [
        # In London, 01:30 does not happen on 29 March 2026, and happens twice on 25 October.
        ("30 1 * * *", ["03-28T01:30", "03-29T01:00", "03-30T00:30"]),
        ("30 1 * * *", ["10-24T00:30", "10-25T00:30", "10-26T01:30"]),
        ("30 * * * *", ["03-28T23:30", "03-29T00:30", "03-29T01:30", "03-29T02:30"]),
        ("30 * * * *", ["10-24T23:30", "10-25T00:30", "10-25T01:30", "10-25T02:30"]),
    ],
)
def test_clock_changes_neither_skip_nor_double_a_run(expression, times):
    moments = [datetime.fromisoformat(f"2026-{each}Z").timestamp() for each in times]

    for previous, following in itertools.pairwise(moments):
        # However late in between the scheduler fires the previous run
        for fired in range(int(previous), int(following), 300):
            assert cron.next_run(expression, "Europe/London", fired + 0.2) == following
