"""The one Celery task. Each worker process imports it, as a spawned one inherits nothing from its parent."""

from functools import cache
from typing import Any

from celery import shared_task, signals

from planner.common.logs import configure_logs
from planner.common.settings import Settings
from planner.service.broker import TASK_NAME, queue_name
from planner.service.running import take_turn
from planner.service.wiring import Services


@cache
def services() -> Services:
    return Services.of(Settings.from_environment())


def _run(task: Any, *_named_task: str) -> None:
    """A message from an earlier version names a task, which now waits its turn like any other."""
    lanes, queue = task.app.conf.planner_lanes, task.request.delivery_info["routing_key"]
    take_turn(services(), lanes, next((lane for lane in lanes if queue_name(lane) == queue), None))


def _keep_our_logs(**_: Any) -> None:
    configure_logs(services().settings.log_level)


shared_task(name=TASK_NAME, bind=True)(_run)
signals.setup_logging.connect(_keep_our_logs)
