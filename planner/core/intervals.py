"""Confidence intervals. A limit that does not exist is NaN."""

import numpy as np

from planner.core.arrays import Floats, Interval, zero_cells_allowed


@zero_cells_allowed
def wald(estimate: Floats, se: Floats, z: float) -> Interval:
    half_width = np.where(se > 0, z * se, np.nan)  # An interval of zero width claims too much.
    return Interval(estimate - half_width, estimate + half_width)


@zero_cells_allowed
def log_wald(ratio: Floats, se_log: Floats, z: float) -> Interval:
    """Wald's interval for the logarithm of a positive ratio, carried back."""
    lower, upper = wald(np.log(np.where(ratio > 0, ratio, np.nan)), se_log, z)
    return Interval(np.exp(lower), np.exp(upper))


@zero_cells_allowed
def log_complement(fraction: Floats, se: Floats, z: float) -> Interval:
    """An interval on log(1 − fraction), after Walter (1975)."""
    lower, upper = log_wald(1 - fraction, se / (1 - fraction), z)
    return Interval(1 - upper, 1 - lower)


@zero_cells_allowed
def log_excess(excess: Floats, se: Floats, z: float) -> Interval:
    """An interval on log(1 + excess)."""
    lower, upper = log_wald(1 + excess, se / (1 + excess), z)
    return Interval(lower - 1, upper - 1)


@zero_cells_allowed
def sato(u: Floats, v: Floats, w: Floats, z: float) -> Interval:
    """Sato's score interval: the roots in ψ of (U − ψV)² = z²ψW."""
    spread = z * z * w
    # Written so that neither root subtracts, and each stays right when U or V is 0.
    larger = 2 * u * v + spread + np.sqrt(spread * (4 * u * v + spread))
    return Interval(2 * u * u / larger, larger / (2 * v * v))


@zero_cells_allowed
def wilson(share: Floats, total: Floats, z: float) -> Interval:
    def lower_limit(p: Floats) -> Floats:
        pull = z * z / total
        return 2 * p * p / (2 * p + pull + np.sqrt(pull * (4 * p * (1 - p) + pull)))

    return Interval(lower_limit(share), 1 - lower_limit(1 - share))
