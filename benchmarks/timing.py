"""Timing on a machine whose speed varies."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def new_processes(count: int = 1) -> ProcessPoolExecutor:
    """Spawned, so that they inherit neither this one's free memory nor the locks of Polars' threads."""
    return ProcessPoolExecutor(count, get_context("spawn"))


def best_of(rounds: int, *sides: Callable[[], float]) -> list[float]:
    """Each side's lowest figure. The sides take turns, so that a burst of other load falls on them all."""
    figures = [[side() for side in sides] for _ in range(rounds)]
    return [min(column) for column in zip(*figures, strict=True)]
