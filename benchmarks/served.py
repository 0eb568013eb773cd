"""The speed of `planner serve`, on each database."""

import itertools
import statistics
import time
from collections.abc import Iterator
from functools import partial

from benchmarks import bare_route, load, samples
from benchmarks.server import Server, serving, serving_on
from benchmarks.table import Line, duration
from benchmarks.timing import best_of, timed

# Put into each query, so that none is answered from the cache.
_unused_numbers = itertools.count(1)


def _simulation_seconds(server: Server, replicates: int) -> float:
    query = samples.STUDY | {"replicates": replicates, "seed": next(_unused_numbers)}
    return timed(partial(server.answer, "/simulations", query))


def two_workers() -> Iterator[Line]:
    with serving(worker_processes=1) as one, serving(worker_processes=2) as two:
        for server in (one, two):
            _simulation_seconds(server, 1_000)  # The API answers before the workers are up.
        alone, paired = best_of(2, *(partial(_simulation_seconds, each, 10_000_000) for each in (one, two)))
    yield Line(
        "A simulation of 10,000,000 studies on two worker processes",
        "One process",
        f"{duration(paired)} against {duration(alone)}: {alone / paired:.2f}× faster",
        "at least 1.7×",
        alone >= 1.7 * paired,
    )


def cached_table(backend: str) -> Iterator[Line]:
    with serving_on(backend) as server, bare_route.beside(server) as bare:
        table = f"{server.api}/jobs/{server.answer('/designs', samples.THESIS_GRID)['id']}/tables/optimal"
        rates = [[load.requests_a_second(url, server.headers) for url in (table, bare)] for _ in range(5)]
    ours, theirs = map(max, zip(*rates, strict=True))
    yield Line(
        f"Reading a cached table of 90 rows with a token ({load.CLIENT}, {load.CONNECTIONS} connections), "
        f"on {backend}",
        "A bare Flask route that reads one row",
        f"{ours:,.0f} against {theirs:,.0f} requests a second: {ours / theirs:.2f} of its rate",
        "at least 0.5",
        ours >= theirs / 2,
    )


def _median_design_seconds(server: Server) -> float:
    def ask() -> None:
        query = samples.THESIS_GRID | {"cost_ratio": [1, 2, 5 + next(_unused_numbers) / 1000]}
        server.call("GET", f"/jobs/{server.answer('/designs', query)['id']}/tables/optimal")

    return statistics.median(timed(ask) for _ in range(41))


def latency(backend: str) -> Iterator[Line]:
    with serving_on(backend) as server:
        idle = _median_design_seconds(server)
        endless = samples.STUDY | {"replicates": 10_000_000, "sets": list(range(200, 300))}
        jobs = [server.call("POST", "/simulations", json=endless | {"seed": seed}) for seed in range(2)]
        while not server.call("GET", f"/jobs/{jobs[0]['id']}")["progress"]:
            time.sleep(0.1)
        busy = _median_design_seconds(server)
    yield Line(
        f"The thesis grid, uncached, from POST to its table, on {backend}",
        "",
        f"a median of {duration(idle)}; {duration(busy)} while simulations run",
        "under 100 ms; under 500 ms",
        idle < 0.1 and busy < 0.5,
    )
