"""The queues. They carry only task ids, so whatever is lost here is published again from SQL."""

import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from urllib.parse import quote

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from planner.common.logs import log
from planner.common.settings import Settings
from planner.store.computations import Ticket

TASK_NAME = "planner.run"
TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 1}
BROKER_ERRORS = (redis.RedisError, KombuError, OSError)
_LONGEST_SOCKET_PATH = 100
_REST_AFTER_FAILURE_SECONDS = 2


def embedded_socket(settings: Settings) -> Path:
    socket = settings.data_dir / "broker.sock"
    if len(os.fsencode(socket)) <= _LONGEST_SOCKET_PATH:
        return socket
    name = hashlib.sha256(os.fsencode(socket)).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"planner-{name}" / socket.name


def celery_app(settings: Settings, url: str) -> Celery:
    app = Celery("planner", set_as_current=False)
    # Recovery is by leases in SQL, so Celery's own acknowledgements, retries and results are all off.
    app.conf.update(
        broker_read_url=url,
        broker_write_url=url,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"ack_emulation": False, "max_retries": 0, **TIMEOUTS},
        task_ignore_result=True,
        task_publish_retry=False,
        task_time_limit=settings.time_limit_seconds + settings.lease_seconds,
        worker_disable_prefetch=True,
        worker_enable_remote_control=False,
        worker_lost_wait=1,
        worker_max_memory_per_child=500_000,  # In kB. Memory from one large job goes back to the system.
        worker_proc_alive_timeout=30,
    )
    return app


def queue_name(lane: str) -> str:
    return f"planner.{lane}"


class Broker:
    def __init__(self, settings: Settings) -> None:
        self.url = settings.broker_url or f"redis+socket://{quote(str(embedded_socket(settings)))}"
        self.celery = celery_app(settings, self.url)
        self._resting_until = 0.0

    @cached_property
    def client(self) -> redis.Redis:
        url = self.url.replace("redis+socket://", "unix://").replace("virtual_host=", "db=")
        return redis.Redis.from_url(url, retry=Retry(NoBackoff(), 0), **TIMEOUTS)

    @property
    def is_resting(self) -> bool:
        """True just after a failure, so that a frozen broker does not delay every request."""
        return time.monotonic() < self._resting_until

    def note_failure(self) -> None:
        self._resting_until = time.monotonic() + _REST_AFTER_FAILURE_SECONDS
        log("broker unreachable", logging.WARNING)

    def publish(self, tickets: Sequence[Ticket]) -> None:
        """Call after the commit. A failure is no error: the scheduler publishes again."""
        if self.is_resting:
            return
        try:
            for ticket in tickets:
                self.celery.send_task(TASK_NAME, [ticket.task_id], queue=queue_name(ticket.lane))
        except BROKER_ERRORS:
            self.note_failure()

    def length(self, lane: str) -> int | None:
        """The number of messages waiting, or None if the broker is down."""
        try:
            return self.client.llen(queue_name(lane))
        except BROKER_ERRORS:
            return None

    def is_up(self) -> bool:
        return self.length("quick") is not None
