"""Readiness and Prometheus metrics. Totals come from SQL, so every API process reports the same."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from planner.common.errors import Unavailable
from planner.queries.base import Lane
from planner.queries.registry import KINDS
from planner.service.wiring import Services
from planner.store import counters, schema, tasks

# Each metric's name in the counters table, its label there, and what it means.
_COUNTERS = {
    "cache_hits": ("submitted", "hit", "Jobs answered from a stored result."),
    "cache_misses": ("submitted", "miss", "Jobs that had to wait for a computation."),
    "job_successes": ("finished", "succeeded", "Computations that succeeded."),
    "job_failures": ("finished", "failed", "Computations that failed."),
    "job_cancellations": ("finished", "cancelled", "Computations that were stopped."),
    "expired_leases": ("expired", "", "Tasks whose worker died or stalled."),
}


def readiness(services: Services) -> dict[str, str]:
    """For each dependency, "ok" or what is wrong."""
    try:
        database = "ok" if schema.is_current(services.database) else "not migrated; run planner migrate"
    except Unavailable:
        database = "down"
    return {"database": database, "broker": "ok" if services.broker.is_up() else "down"}


def metrics_text(services: Services) -> bytes:
    return generate_latest(_Metrics(services))


class _Metrics(Collector):
    def __init__(self, services: Services) -> None:
        with services.database.read() as connection:
            self._queues = {queue.lane: queue for queue in tasks.queues(connection)}
            self._totals = defaultdict(
                float, {tuple(row[:3]): row.value for row in counters.totals(connection)}
            )

    def collect(self) -> Iterator[Metric]:
        depth = GaugeMetricFamily("planner_queue_depth", "Tasks that wait for a worker.", labels=["lane"])
        wait = GaugeMetricFamily(
            "planner_queue_wait_seconds", "The oldest waiting task's age.", labels=["lane"]
        )
        for lane in get_args(Lane):
            queue = self._queues.get(lane)
            depth.add_metric([lane], queue.depth if queue else 0)
            wait.add_metric([lane], queue.waited if queue else 0)
        yield from (depth, wait, self._job_times())
        for metric, (name, label, meaning) in _COUNTERS.items():
            family = CounterMetricFamily(f"planner_{metric}", meaning, labels=["kind"])
            for kind in KINDS:
                family.add_metric([kind], self._totals[name, kind, label])
            yield family

    def _job_times(self) -> Metric:
        times = HistogramMetricFamily("planner_job_seconds", "From submission to result.", labels=["kind"])
        edges = counters.SECONDS_BUCKETS
        for kind in KINDS:
            counts = accumulate(self._totals["seconds_bucket", kind, str(edge)] for edge in edges)
            buckets = list(zip(map(floatToGoString, edges), counts, strict=True))
            times.add_metric([kind], buckets, self._totals["seconds", kind, ""])
        return times
