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


def _sato_root(u: Floats, v: Floats, w: Floats, z: Floats | float) -> Floats:
    """Written so that neither limit subtracts, and each stays right when U or V is 0."""
    spread, product = z * z * w, 2 * u * v
    return np.asarray(product + spread + np.sqrt(spread * (2 * product + spread)))


@zero_cells_allowed
def sato(u: Floats, v: Floats, w: Floats, z: float) -> Interval:
    """Sato's score interval: the roots in ψ of (U − ψV)² = z²ψW."""
    larger = _sato_root(u, v, w, z)
    return Interval(2 * u * u / larger, larger / (2 * v * v))


@zero_cells_allowed
def sato_reciprocal(deviate: Floats, u: Floats, v: Floats, w: Floats) -> Floats:
    """1/ψ at the lower limit for a negative deviate, and at the upper for a positive one."""
    larger = _sato_root(u, v, w, deviate)
    return np.where(deviate > 0, 2 * v * v / larger, larger / (2 * u * u))


@zero_cells_allowed
def wilson_limit(share: Floats, total: Floats, deviate: Floats | float) -> Floats:
    """Likewise. The limits multiply to share²/(1 + deviate²/total), so neither subtracts."""
    pull = deviate * deviate / total
    larger = 2 * share + pull + np.sqrt(pull * (4 * share * (1 - share) + pull))
    return np.where(deviate >= 0, np.minimum(larger / (2 + 2 * pull), 1), 2 * share * share / larger)


def wilson(share: Floats, total: Floats, z: float) -> Interval:
    return Interval(wilson_limit(share, total, -z), 1 - wilson_limit(1 - share, total, -z))
