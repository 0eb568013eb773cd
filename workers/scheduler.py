"""The loop that repairs the queues, fires schedules and tidies. It needs only the database to run."""

import logging
import signal
import threading
import time
from collections.abc import Callable

from planner.common.errors import Unavailable
from planner.common.logs import configure_logs, log
from planner.common.settings import Settings
from planner.service.housekeeping import tidy
from planner.service.monitoring import SignOfLife
from planner.service.recovery import republish_lost, requeue_expired
from planner.service.runs import fire_due
from planner.service.wiring import Services

_TICK_SECONDS = 0.5
_TIDY_SECONDS = 30


def _do(duty: Callable[[Services], None], services: Services) -> None:
    """One duty's failure must not stop the others, nor the next round."""
    try:
        duty(services)
    except Unavailable:
        time.sleep(_TICK_SECONDS)
    except Exception:
        log("duty failed", logging.ERROR, exc_info=True, duty=duty.__name__)


def main() -> None:
    settings = Settings.from_environment()
    configure_logs(settings.log_level)
    services, stop, next_tidy = Services.of(settings), threading.Event(), 0.0
    sign_of_life = SignOfLife(services)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    while not stop.is_set():
        for duty in (requeue_expired, republish_lost, fire_due):
            _do(duty, services)
        if time.monotonic() >= next_tidy:
            _do(tidy, services)
            next_tidy = time.monotonic() + _TIDY_SECONDS
        sign_of_life.show()
        time.sleep(_TICK_SECONDS)


if __name__ == "__main__":
    main()
