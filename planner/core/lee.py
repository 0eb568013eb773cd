"""Excess relative risk over strata: supplements S1, S2, S3 and S5 of Lee (2015).

a and b are the shares of all cases and of all controls in each cell, exposed cells first.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.core import intervals
from planner.core.arrays import Estimate, Floats, zero_cells_allowed
from planner.core.delta import delta_method
from planner.core.homogeneity import Homogeneity
from planner.core.stratified import Strata

Shares = NDArray[Any]
_ROUNDING_ERROR = 1e-14  # A standard error below this is what rounding leaves of zero.


class Pooled(NamedTuple):
    by_stratum: Floats
    covariance: Floats
    weights: Floats
    estimate: Estimate


def _halves(shares: Shares) -> list[Shares]:
    return np.split(shares, 2, axis=-1)


def _total(shares: Shares) -> Shares:
    return np.asarray(shares.sum(axis=-1, keepdims=True))


def _odds_differences(a: Shares, b: Shares) -> Shares:
    exposed, unexposed = _halves(a / b)
    return np.asarray(exposed - unexposed)


def _delta(function: Callable[[Shares, Shares], Shares], strata: Strata) -> tuple[Floats, Floats]:
    cases = np.concatenate([strata.exposed_cases, strata.unexposed_cases])
    return delta_method(function, cases, np.concatenate([strata.exposed_controls, strata.unexposed_controls]))


@zero_cells_allowed
def _with_intervals(measure: str, value: Floats, variance: Floats, z: float) -> Estimate:
    se = np.where(variance > _ROUNDING_ERROR**2, np.sqrt(variance), np.nan)
    transformed = intervals.log_excess if measure == "err" else intervals.log_complement
    return Estimate(value, se, transformed(value, se, z), intervals.wald(value, se, z))


def _solved(covariance: Floats, vector: Floats) -> Floats:
    """covariance⁻¹·vector, or NaN when the data leave some combination with no variance."""
    scale = np.sqrt(np.diag(covariance))
    if not (np.isfinite(covariance).all() and (scale > _ROUNDING_ERROR).all()):
        return np.full_like(vector, np.nan)
    correlation = covariance / np.outer(scale, scale)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        return np.full_like(vector, np.nan)
    return np.linalg.solve(correlation, vector / scale) / scale


@zero_cells_allowed
def constant_err(strata: Strata, measure: str, z: float) -> Pooled:
    """S1: `err`, `paf` or `afe`, pooled with the minimum-variance weights."""

    def by_stratum(a: Shares, b: Shares) -> Shares:
        (a1, a2), (b1, b2) = map(_total, _halves(a)), map(_total, _halves(b))
        scale = b2 / a2 if measure == "err" else b1 if measure == "paf" else b1 / a1
        return np.asarray(_odds_differences(a, b) * scale)

    values, covariance = _delta(by_stratum, strata)
    precision = _solved(covariance, np.ones(len(values)))
    weights = precision / precision.sum()
    estimate = _with_intervals(measure, np.asarray(weights @ values), 1 / precision.sum(), z)
    return Pooled(values, covariance, weights, estimate)


@zero_cells_allowed
def mantel_haenszel_err(strata: Strata, z: float) -> Estimate:
    """ERR pooled with Mantel and Haenszel's fixed weights, which S1's bias does not touch.

    Its gradient is written out, since unlike Lee's estimates it takes any number of strata.
    """
    a1, a0, b1, b0 = (
        strata.exposed_cases,
        strata.unexposed_cases,
        strata.exposed_controls,
        strata.unexposed_controls,
    )
    share1, share0 = b1 / np.maximum(strata.controls, 1), b0 / np.maximum(strata.controls, 1)
    weight, odds = b1 @ share0, strata.cases / np.maximum(strata.controls, 1)
    difference, scale = (a1 @ share0 - a0 @ share1) / weight, b0.sum() / (a0.sum() * weight)
    err = difference * weight * scale
    gradient = [
        scale * share0,
        -scale * share1 - err / a0.sum(),
        -scale * share0 * (odds + difference * share0),
        scale * share1 * (odds - difference * share1) + err / b0.sum(),
    ]
    # Scaling either sample leaves ERR as it is, so the multinomial's covariances drop out.
    variance = np.sum(np.array([a1, a0, b1, b0]) * np.square(gradient))
    fits = -1 + 1e-12 < err < np.inf
    return _with_intervals(
        "err", np.asarray(err if fits else np.nan), np.asarray(variance if fits else np.nan), z
    )


@zero_cells_allowed
def homogeneity(strata: Strata) -> Homogeneity:
    """S2: the test that ERR is the same in two or more strata."""

    def against_last(a: Shares, b: Shares) -> Shares:
        differences = _odds_differences(a, b)
        return np.asarray(differences[..., :-1] - differences[..., -1:])

    contrasts, covariance = _delta(against_last, strata)
    statistic = float(contrasts @ _solved(covariance, contrasts))
    return Homogeneity.of(statistic, len(contrasts))


@zero_cells_allowed
def heterogeneous(strata: Strata, measure: str, z: float) -> Estimate:
    """S3: `paf` or `afe` when ERR differs between strata."""

    def fraction(a: Shares, b: Shares) -> Shares:
        (a1, a2), (b1, b2) = _halves(a), _halves(b)
        paf = _total(a1 - a2 * b1 / b2)
        return paf if measure == "paf" else np.asarray(paf / _total(a1))

    value, covariance = _delta(fraction, strata)
    return _with_intervals(measure, value[0], covariance[0, 0], z)


@zero_cells_allowed
def confounding_threshold(relative_risk: float) -> tuple[float, float]:
    """S5: the ERR that a confounder needs with both exposure and disease; and the E-value."""
    ratio = np.maximum(relative_risk, 1 / np.float64(relative_risk)) if relative_risk >= 0 else np.nan
    return float(ratio - 1), float(ratio + np.sqrt(ratio * (ratio - 1)))
