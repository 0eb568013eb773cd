"""Requests per user and minute, counted in the broker so that every API process shares the count."""

import math
import time
from contextlib import suppress

from limits import RateLimitItemPerMinute
from limits.storage import MemoryStorage, RedisStorage
from limits.strategies import FixedWindowRateLimiter

from planner.common.errors import TooManyRequests
from planner.service.broker import BROKER_ERRORS
from planner.service.wiring import Services


class RateLimit:
    def __init__(self, services: Services) -> None:
        self._broker = services.broker
        self._limit = RateLimitItemPerMinute(services.settings.rate_limit)
        pool = services.broker.client.connection_pool
        self._shared = FixedWindowRateLimiter(
            RedisStorage("redis://", connection_pool=pool, key_prefix="planner")
        )
        self._own = FixedWindowRateLimiter(MemoryStorage())

    def count(self, user_id: str) -> None:
        """While the broker is down, each process counts for itself."""
        if not self._limit.amount:
            return
        if not self._broker.is_resting:
            with suppress(*BROKER_ERRORS):
                self._count_in(self._shared, user_id)
                return
            self._broker.note_failure()
        self._count_in(self._own, user_id)

    def _count_in(self, limiter: FixedWindowRateLimiter, user_id: str) -> None:
        if not limiter.hit(self._limit, user_id):
            seconds = max(
                1, math.ceil(limiter.get_window_stats(self._limit, user_id).reset_time - time.time())
            )
            raise TooManyRequests(
                f"You have made over {self._limit.amount:,} requests in a minute (PLANNER_RATE_LIMIT). "
                f"Try again in {seconds} seconds.",
                seconds,
            )
