"""Array types, and the one place where zero cells are allowed to give infinity and NaN."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def zero_cells_allowed(function: _Function) -> _Function:
    """Let x/0 be infinity (unbounded) and 0/0 be NaN (undefined) without a warning."""
    return np.errstate(divide="ignore", invalid="ignore", over="ignore")(function)


def significant(value: float, digits: int = 12) -> float:
    """Rounded, so that two ways of computing one number agree."""
    return float(f"{value:.{digits}g}")


def critical_value(tail: float) -> float:
    """The standard normal value with this probability above it."""
    from scipy.special import ndtri  # The child process that describes a file needs only the types.

    return float(-ndtri(tail))


def confidence_z(confidence: float) -> float:
    return critical_value((1 - confidence) / 2)


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    def covers(self, value: Floats | float) -> Flags:
        return (self.lower <= value) & (value <= self.upper)


class Estimate(NamedTuple):
    """One measure. For an odds ratio, `se` is that of its logarithm."""

    value: Floats
    se: Floats
    interval: Interval
    wald: Interval
