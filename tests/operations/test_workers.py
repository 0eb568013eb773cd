"""Real workers, one or several."""

import sys

import pytest

from planner.service import jobs
from planner.service.recovery import expire_all_leases, requeue_expired
from planner.service.wiring import Services
from tests.support import rigged_worker
from tests.support.processes import eventually, worker
from tests.support.services import (
    DESIGN,
    ENDLESS,
    THREE_PARTS,
    Researcher,
    assert_as_in_process,
    queued,
    with_settings,
)

pytestmark = pytest.mark.slow


def test_a_lone_worker_process_outlives_a_cancelled_job_and_a_deadly_one(services, ann):
    with worker(services, sys.executable, "-P", rigged_worker.__file__):
        endless = ann.submit(query=DESIGN | {"cost_ratio": rigged_worker.SPINS})
        eventually(lambda: ann.job(endless).state == "running")
        behind = ann.submit()
        ann.do(jobs.cancel_job, endless.id)
        assert ann.finished(behind).state == "succeeded"

        deadly = ann.submit(query=DESIGN | {"cost_ratio": rigged_worker.DIES})
        for attempt in (1, 2):
            eventually(lambda attempt=attempt: ann.job(deadly).attempts == attempt)
            expire_all_leases(services)
            requeue_expired(with_settings(services, max_attempts=2))
        assert "died or stalled in each of 2 attempts" in ann.job(deadly).error["detail"]

        simulation = ann.finished(ann.submit("simulation", THREE_PARTS))
        assert_as_in_process(ann.result(simulation), THREE_PARTS)


def test_a_message_from_the_first_release_still_gets_its_job_run(services, ann):
    job = ann.submit()
    services.broker.client.flushall()
    services.broker.celery.send_task("planner.run", queued(services), queue="planner.quick")

    with worker(services):
        assert ann.finished(job).state == "succeeded"


def test_several_worker_processes_give_the_in_process_numbers(server):
    ann, query = (
        Researcher(Services.of(server.settings), "many"),
        THREE_PARTS | {"sets": [6, 7, 8], "seed": 5},
    )

    job = ann.finished(ann.submit("simulation", query))

    assert_as_in_process(ann.result(job), query)


def test_a_design_does_not_wait_behind_a_simulation(server, client):
    simulation = client.post("/simulations", ENDLESS).json()
    eventually(lambda: client.get(f"/jobs/{simulation['id']}").json()["progress"] > 0)
    pool = server.child("heavy,simulation")
    pool.suspend()  # The processes for long work get nothing more, as if their tasks never ended.
    try:
        design = client.answer("/designs", DESIGN | {"cost_ratio": 3.14159})
    finally:
        pool.resume()
        cancelled = client.post(f"/jobs/{simulation['id']}/cancel").json()

    assert (design["cached"], cancelled["state"]) == (False, "cancelled")
