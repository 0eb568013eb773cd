"""What a long queue of one user costs another, and what taking turns costs everyone."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks import samples
from benchmarks.samples import Query
from benchmarks.server import Server, serving_on
from benchmarks.table import Line, duration
from benchmarks.timing import new_processes, timed
from planner.queries.local import answer

_WAITING, _PROCESSES = 200, 2
_PLAN: Query = {"odds_ratio": 2, "control_exposure": 0.2, "goal": {"type": "power", "power": 0.8}}
_MOST_CELLS: Query = {"sets": 5_000, "controls": 50, "control_loss": 0.3}
Ask = tuple[str, Query]


def _pair(number: int, max_controls: int = 5, replicates: int = 10_000) -> list[Ask]:
    """A verified plan and a simulation that no other number gives."""
    plan = _PLAN | {"odds_ratio": 2 + number / 10_000, "max_controls": max_controls}
    return [("plan", plan), ("simulation", samples.STUDY | {"replicates": replicates, "seed": number})]


def _batch(max_controls: int, replicates: int) -> list[Ask]:
    return [ask for number in range(_WAITING // 2) for ask in _pair(number, max_controls, replicates)]


def _seconds_each(server: Server, number: int) -> list[float]:
    return [timed(partial(server.answer, f"/{kind}s", query)) for kind, query in _pair(number)]


def newcomer(backend: str) -> Iterator[Line]:
    with serving_on(backend, worker_processes=_PROCESSES) as server:
        other = server.seen_by("other")
        _seconds_each(other, _WAITING)  # The API answers before the workers are up.
        batch = _batch(max_controls=30, replicates=10_000_000)
        for kind, query in [("simulation", batch[1][1] | _MOST_CELLS), *batch[:-1]]:
            server.call("POST", f"/{kind}s", json=query)
        tries = [_seconds_each(other, _WAITING + number) for number in range(1, 6)]
    plan, simulation = map(max, zip(*tries, strict=True))
    yield Line(
        f"A plan and a simulation, behind {_WAITING} long ones of another user, on {backend}",
        "",
        f"the slowest of five: {duration(plan)}; {duration(simulation)}",
        "under 3 s each",
        max(plan, simulation) < 3,
    )


def _compute(ask: Ask) -> None:
    answer(*ask)


def _seconds_served(server: Server, batch: list[Ask]) -> float:
    _seconds_each(server, _WAITING)
    start = time.perf_counter()
    for job in [server.call("POST", f"/{kind}s", json=query) for kind, query in batch]:
        server.finished(job)
    return time.perf_counter() - start


def throughput(backend: str) -> Iterator[Line]:
    batch = _batch(max_controls=5, replicates=1_000_000)
    with serving_on(backend, worker_processes=_PROCESSES) as server:
        ours = _seconds_served(server, batch)
    with new_processes(_PROCESSES) as pool:
        list(pool.map(_compute, _pair(_WAITING) * 2))
        bare = timed(lambda: list(pool.map(_compute, batch)))
    yield Line(
        f"{_WAITING} plans and simulations sent at once, on {backend}",
        "The same work in two processes with no queue",
        f"{duration(ours)} against {duration(bare)}: {bare / ours:.2f} of its rate",
        "at least 0.9",
        bare >= 0.9 * ours,
    )
