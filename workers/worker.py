"""One Celery worker: `python -m workers.worker LANE[,LANE]`. `planner worker` starts these."""

import os
import socket
import sys
import warnings
from typing import Any

from celery import Celery, signals
from celery.exceptions import SecurityWarning

from planner.common.logs import configure_logs
from planner.common.settings import Settings
from planner.service.broker import TASK_NAME, queue_name
from planner.service.running import run_task
from planner.service.wiring import Services

# Long work yields the processor to the API and to quick jobs.
_NICENESS_OF_LONG_WORK = 10


def create_app(services: Services) -> Celery:
    app = services.broker.celery

    def run(task_id: str) -> None:
        run_task(services, task_id)

    def keep_our_logs(**_: Any) -> None:
        configure_logs(services.settings.log_level)

    app.task(name=TASK_NAME)(run)
    signals.setup_logging.connect(keep_our_logs, weak=False)
    return app


def main(lanes: list[str]) -> None:
    settings = Settings.from_environment()
    # Celery's warning about root is for pickled messages, and these are JSON.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    if "quick" not in lanes:
        os.nice(_NICENESS_OF_LONG_WORK)
    create_app(Services.of(settings)).worker_main(
        [
            "--quiet",
            "worker",
            f"--hostname={lanes[0]}-{os.getpid()}@{socket.gethostname()}",
            f"--queues={','.join(map(queue_name, lanes))}",
            f"--concurrency={settings.worker_processes}",
            "--pool=prefork",
            "--without-gossip",
            "--without-mingle",
            "--without-heartbeat",
        ]
    )


if __name__ == "__main__":
    main(sys.argv[1].split(","))
