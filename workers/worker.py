"""One Celery worker: `python -m workers.worker LANE[,LANE]`. `planner worker` starts these."""

import os
import socket
import sys
import warnings

from celery.exceptions import SecurityWarning

from planner.service.broker import queue_name
from workers import task

# Long work yields the processor to the API and to quick jobs.
_NICENESS_OF_LONG_WORK = 10


def main(lanes: list[str]) -> None:
    settings, app = task.services().settings, task.services().broker.celery
    app.conf.update(imports=[task.__name__], planner_lanes=lanes)
    # Celery's warning about root is for pickled messages, and these are JSON.
    warnings.filterwarnings("ignore", category=SecurityWarning)
    if "quick" not in lanes:
        os.nice(_NICENESS_OF_LONG_WORK)
    app.worker_main(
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
