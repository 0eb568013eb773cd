"""What a long queue of one user costs another, and what taking turns costs everyone."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks import samples
from benchmarks.samples import Query
from benchmarks.server import Client, serving_from, serving_on
from benchmarks.table import Line, Skipped, duration
from benchmarks.timing import best_of, timed

_PROJECT = str(Path(__file__).parents[1])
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


def _seconds_each(server: Client, number: int) -> list[float]:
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


def _seconds_served(source: str, backend: str) -> float:
    with serving_from(source, backend, worker_processes=_PROCESSES) as server:
        _seconds_each(server, _WAITING)
        start = time.perf_counter()
        batch = _batch(max_controls=5, replicates=1_000_000)
        for job in [server.call("POST", f"/{kind}s", json=query) for kind, query in batch]:
            server.finished(job)
        return time.perf_counter() - start


def _unpack_last_version_without_turns(folder: str) -> None:
    git = partial(subprocess.check_output, cwd=_PROJECT, stderr=subprocess.DEVNULL)
    try:
        first = git(
            ["git", "log", "--diff-filter=A", "--format=%H", "--", "planner/store/turns.py"], text=True
        )
        archive = git(["git", "archive", f"{first.strip()}^"])
    except (OSError, subprocess.CalledProcessError):
        raise Skipped("the baseline needs the project's git history") from None
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def throughput(backend: str) -> Iterator[Line]:
    with tempfile.TemporaryDirectory() as earlier:
        _unpack_last_version_without_turns(earlier)
        ours, theirs = best_of(2, *(partial(_seconds_served, code, backend) for code in (_PROJECT, earlier)))
    yield Line(
        f"{_WAITING} plans and simulations sent at once, on {backend}",
        "The planner's first-come, first-served queue",
        f"{duration(ours)} against {duration(theirs)}: {theirs / ours:.2f} of its rate",
        "at least 0.9",
        theirs >= 0.9 * ours,
    )
