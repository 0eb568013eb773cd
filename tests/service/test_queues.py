"""The broker may lose anything, and the scheduler puts back only what it lost."""

import signal
from functools import partial

import pytest

from planner.service.monitoring import readiness
from planner.service.recovery import republish_lost
from planner.service.wiring import Services
from planner.store.models import Task
from tests.support.processes import Redis, eventually
from tests.support.services import DESIGN, ENDLESS, Researcher, count, set_all


def much_later(services):
    set_all(services, Task, created_at=0, published_at=0)
    republish_lost(services)
    return services.broker.length("quick")


def test_a_long_queue_is_not_flooded_and_a_lost_one_is_refilled(services, ann):
    for n in range(1, 21):
        ann.submit(query=DESIGN | {"cost_ratio": n})
    assert [much_later(services) for _ in range(3)] == [20] * 3

    services.broker.client.flushall()

    assert [much_later(services) for _ in range(3)] == [20] * 3


def test_a_large_simulation_queues_only_a_few_parts_at_a_time(services, ann):
    ann.submit("simulation", ENDLESS)

    assert count(services, Task) == services.broker.length("simulation") == services.settings.parts_in_flight


@pytest.mark.parametrize("harm", [signal.SIGKILL, signal.SIGSTOP], ids=["down", "frozen"])
def test_a_job_is_accepted_without_the_broker_and_queued_when_it_is_back(services, idle_broker, harm):
    with Redis(idle_broker.command[0]) as broker:
        settings = services.settings.model_copy(update={"broker_url": broker.url})
        api, scheduler = Services.of(settings), Services.of(settings)
        ann = Researcher(api, "ann")
        ann.submit()
        broker.popen.send_signal(harm)

        assert [ann.submit(query=DESIGN | {"cost_ratio": n}).state for n in (2, 3)] == ["queued"] * 2
        broker.stop(signal.SIGKILL)
        assert readiness(api) == {"database": "ok", "broker": "down"}
        assert much_later(scheduler) is None

        broker.start()
        assert eventually(partial(much_later, scheduler)) == 3
