"""Timing on a machine whose speed varies."""

import time
from collections.abc import Callable


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(rounds: int, *sides: Callable[[], float]) -> list[float]:
    """Each side's lowest figure. The sides take turns, so that a burst of other load falls on them all."""
    figures = [[side() for side in sides] for _ in range(rounds)]
    return [min(column) for column in zip(*figures, strict=True)]
