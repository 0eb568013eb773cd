"""Searches that run on a whole array of problems at once, which SciPy's do only slowly."""

from collections.abc import Callable

import numpy as np

from planner.core.arrays import Flags, Floats

_GOLDEN = (5**0.5 - 1) / 2


def greatest(
    function: Callable[[Floats], Floats], start: Floats, end: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Where a function with one peak between these is greatest, and its value, by golden section."""
    best = start + _GOLDEN * (end - start)
    value = function(best)
    for _ in range(steps):  # `best` is always the nearer to `end`.
        trial = end + _GOLDEN * (start - end)
        found = function(trial)
        is_better = found > value
        start, end = np.where(is_better, start, end), np.where(is_better, best, trial)
        best, value = np.where(is_better, trial, best), np.where(is_better, found, value)
    return best, value


def root(is_past: Callable[[Floats], Flags], start: Floats, end: Floats, steps: int = 50) -> Floats:
    """Where a condition begins to hold between these, by bisection."""
    for _ in range(steps):
        middle = (start + end) / 2
        past = is_past(middle)
        start, end = np.where(past, start, middle), np.where(past, middle, end)
    return np.asarray((start + end) / 2)
