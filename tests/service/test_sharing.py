"""Which jobs share a computation, and what one user's actions may do to another's."""

from functools import partial

import pytest

from planner.common.errors import Conflict, InvalidInput, NotFound, TooManyRequests
from planner.service import datasets, jobs, results, runs, schedules
from planner.store.models import Computation, ResultPage, Task
from tests.support.services import (
    DESIGN,
    PLAN,
    Researcher,
    at_once,
    count,
    file_query,
    study_file,
    table_query,
    with_settings,
    work,
)


def test_the_same_query_at_once_is_computed_once(services, ann, bob):
    submitted = at_once(*[ann.submit, bob.submit] * 4)
    work(services)

    assert len({job.id for job in submitted}) == 8
    assert count(services, Computation) == 1
    assert [job.state for job in ann.jobs() + bob.jobs()] == ["succeeded"] * 8


def test_the_cache_answers_any_spelling_of_a_query(ann, bob):
    ann.answer(query=DESIGN | {"odds_ratio": [2, 3, 4]})

    again = bob.submit(query=DESIGN | {"odds_ratio": {"from": 2.0, "to": 4, "steps": 3}, "max_controls": 5})

    assert (again.state, again.cached, again.attempts) == ("succeeded", True, 0)


@pytest.mark.parametrize("leave", [jobs.cancel_job, jobs.delete_job])
def test_one_of_two_waiters_may_leave(services, ann, bob, leave):
    first, second = ann.submit(), bob.submit()

    ann.do(leave, first.id)
    work(services)

    assert bob.job(second).state == "succeeded"
    assert [(job.state, job.result) for job in ann.jobs()] == [("cancelled", None)] * (
        leave is jobs.cancel_job
    )


def test_work_stops_when_its_last_waiter_cancels(services, ann, bob):
    first, second = ann.submit(), bob.submit()

    at_once(partial(ann.do, jobs.cancel_job, first.id), partial(bob.do, jobs.cancel_job, second.id))

    assert count(services, Task) == 0
    assert not ann.answer().cached


def test_a_finished_job_cannot_be_cancelled(ann):
    job = ann.answer()

    with pytest.raises(Conflict):
        ann.do(jobs.cancel_job, job.id)
    assert ann.job(job) == job


@pytest.mark.parametrize(
    ("kind", "query"),
    [
        ("analysis", table_query()),
        (
            "plan",
            {
                "goal": PLAN["goal"],
                "verify": False,
                "pilot": {
                    "design": "matched",
                    "counts": [
                        {"controls": 1, "case_exposed": case, "exposed_controls": control, "sets": sets}
                        for case, control, sets in [
                            (True, 0, 40),
                            (False, 1, 10),
                            (True, 1, 20),
                            (False, 0, 50),
                        ]
                    ],
                },
            },
        ),
    ],
)
def test_a_result_from_a_users_data_is_theirs_alone(services, ann, bob, kind, query):
    ann.answer(kind, query)

    assert ann.submit(kind, query).cached
    assert not bob.submit(kind, query).cached
    for job in ann.jobs():
        ann.do(jobs.delete_job, job.id)
    assert count(services, ResultPage) == 0


def test_another_users_things_are_not_there(ann, bob):
    job, dataset, schedule = ann.answer(), ann.upload(study_file()), ann.schedule()
    attempts = [
        *[(use, job.id) for use in (jobs.get_job, jobs.cancel_job, jobs.delete_job, results.stored_document)],
        (datasets.get_dataset, dataset.id),
        (datasets.rename_dataset, dataset.id, "mine"),
        (datasets.original_file, dataset.id, None),
        (datasets.delete_dataset, dataset.id),
        (schedules.change_schedule, schedule.id, schedules.ScheduleChanges(enabled=False)),
        (schedules.delete_schedule, schedule.id),
        (runs.run_now, schedule.id),
        (runs.list_runs, schedule.id, None, 10),
    ]
    for call in [
        *(partial(bob.do, *attempt) for attempt in attempts),
        partial(bob.submit, "analysis", file_query(dataset.id)),
        partial(bob.schedule, "analysis", file_query(dataset.id)),
        partial(bob.upload, study_file(), dataset_id=dataset.id),
    ]:
        with pytest.raises(NotFound):
            call()
    for listing in (jobs.list_jobs, datasets.list_datasets, schedules.list_schedules):
        assert (len(ann.do(listing, None, 10)), len(bob.do(listing, None, 10))) == (1, 0)


def test_an_idempotency_key_names_one_request_of_one_user(ann, bob):
    [job_id] = {job.id for job in at_once(*[partial(ann.submit, key="k")] * 6)}

    assert bob.submit(key="k").id != job_id
    with pytest.raises(InvalidInput, match="another query"):
        ann.submit("plan", PLAN, key="k")
    with pytest.raises(InvalidInput, match="another query"):
        ann.do(runs.run_now, ann.schedule().id, "k")


def test_the_limit_on_unfinished_jobs_holds_for_requests_at_once(services):
    ann = Researcher(with_settings(services, max_unfinished_jobs=3), "ann")

    def is_taken(n):
        try:
            return bool(ann.submit(query=DESIGN | {"cost_ratio": n}))
        except TooManyRequests:
            return False

    assert sum(at_once(*[partial(is_taken, n) for n in range(1, 9)])) == 3
