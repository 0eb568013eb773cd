"""The queues. A message says only that a task waits, so whatever is lost here is published again."""

import hashlib
import logging
import os
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import redis
from celery import Celery
from kombu.exceptions import KombuError
from redis.backoff import NoBackoff
from redis.retry import Retry

from planner.common.broker_url import BrokerAddress, parse_broker_url
from planner.common.logs import log
from planner.common.settings import Settings
from planner.store.computations import Ticket

TASK_NAME = "planner.run"
TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 1}
BROKER_ERRORS = (redis.RedisError, KombuError, OSError)
_LONGEST_SOCKET_PATH = 100
_REST_AFTER_FAILURE_SECONDS = 2
_MORE_THAN_THREADS = 10_000


def embedded_socket(settings: Settings) -> Path:
    socket = settings.data_dir / "broker.sock"
    if len(os.fsencode(socket)) <= _LONGEST_SOCKET_PATH:
        return socket
    name = hashlib.sha256(os.fsencode(socket)).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"planner-{name}" / socket.name


def celery_app(settings: Settings, address: BrokerAddress) -> Celery:
    app = Celery("planner", set_as_current=False)
    # Recovery is by leases in SQL, so Celery's own acknowledgements, retries and results are all off.
    app.conf.update(
        broker_read_url=address.for_celery,
        broker_write_url=address.for_celery,
        broker_use_ssl=address.tls or False,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={"ack_emulation": False, "max_retries": 0, **TIMEOUTS, **address.options},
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
        url = settings.broker_url
        self.address = parse_broker_url(url) if url else BrokerAddress(socket=str(embedded_socket(settings)))
        self.celery = celery_app(settings, self.address)
        self._resting_until = 0.0

    @cached_property
    def client(self) -> redis.Redis:
        address = self.address
        options: dict[str, Any] = TIMEOUTS | address.options | (address.tls or {})
        options["max_connections"] = _MORE_THAN_THREADS  # Past its limit redis-py fails, and does not wait.
        return redis.Redis(
            address.host,
            address.port,
            address.db,
            unix_socket_path=address.socket,
            username=address.username,
            password=address.password,
            ssl=bool(address.tls),
            retry=Retry(NoBackoff(), 0),
            **options,
        )

    @property
    def is_resting(self) -> bool:
        """True just after a failure, so that a frozen broker does not delay every request."""
        return time.monotonic() < self._resting_until

    def note_failure(self, error: Exception) -> None:
        self._resting_until = time.monotonic() + _REST_AFTER_FAILURE_SECONDS
        log("broker unreachable", logging.WARNING, cause=_fault(error))

    def publish(self, tickets: Sequence[Ticket]) -> None:
        """Call after the commit. A failure is no error: the scheduler publishes again."""
        if self.is_resting:
            return
        try:
            for ticket in tickets:
                self.celery.send_task(TASK_NAME, queue=queue_name(ticket.lane))
        except BROKER_ERRORS as error:
            self.note_failure(error)

    def exchange(self, spare: str, owed: str) -> None:
        """After one lane's ticket was used on another's task, so that each has a ticket for each task."""
        if not self.is_resting:
            with suppress(*BROKER_ERRORS):
                self.client.rpop(queue_name(spare))
        self.publish([Ticket(owed)])

    def length(self, lane: str) -> int | None:
        """The number of messages waiting, or None if the broker is down."""
        try:
            return self.client.llen(queue_name(lane))
        except BROKER_ERRORS:
            return None

    def state(self) -> str:
        """What is wrong, or "ok". It writes, as a replica or a full server still answers reads."""
        try:
            self.client.set(queue_name("probe"), "", ex=60)
        except BROKER_ERRORS as error:
            return _fault(error)
        return "ok"


def _fault(error: Exception) -> str:
    cause = error.__cause__ if isinstance(error, KombuError) else error
    if isinstance(cause, redis.AuthenticationError):
        return "refusing the login"
    if isinstance(cause, redis.ResponseError):
        return "refusing to store anything"
    return "not trusted; check its certificate" if "CERTIFICATE_VERIFY_FAILED" in str(error) else "down"
