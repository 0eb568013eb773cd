"""The power that a study really has, from subjects drawn one by one. It uses none of the planner's code."""

from collections.abc import Callable
from fractions import Fraction
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

Array = NDArray[Any]
# From each subject's stratum and whether they are cases, their exposures.
Exposures = Callable[[Array, bool], Array]
_SUBJECTS_AT_ONCE = 2_000_000


def _levels(shares: Array, shape: tuple[int, ...], random: np.random.Generator) -> Array:
    return np.searchsorted(np.cumsum(shares / shares.sum())[:-1], random.random(shape))


def _per_unit(query: dict[str, Any]) -> float:
    psi = 1 - query["effectiveness"] if "effectiveness" in query else query["odds_ratio"]
    if not query.get("contrast"):
        return float(psi)
    groups = query["levels"]
    if query["exposure_type"] == "ordinal":
        return float(psi ** (1 / (groups - 1)))
    cut = stats.norm.isf(1 / groups)
    return float(
        np.exp(optimize.brentq(lambda b: stats.norm.sf(cut, b) - psi * stats.norm.cdf(-cut, b), -5, 5))
    )


def _exposures(query: dict[str, Any], random: np.random.Generator) -> Exposures:
    """As they are recorded."""
    psi, kind = _per_unit(query), query.get("exposure_type", "binary")
    if kind == "continuous":  # Within sets; what a set's members share drops out of the test.
        sd, error = np.sqrt(1 - query.get("correlation", 0)), np.sqrt(1 / query.get("reliability", 1) - 1)
        return lambda strata, ill: (
            random.normal(ill * np.log(psi) * sd**2, sd, strata.shape)
            + (random.normal(0, error, strata.shape) if error else 0)
        )
    if kind == "ordinal":
        shares = np.ones(query["levels"]) if query.get("contrast") else np.array(query["levels"], dtype=float)
        return lambda strata, ill: _levels(
            shares * psi ** (ill * np.arange(len(shares))), strata.shape, random
        )
    p0 = np.array([row["control_exposure"] for row in query.get("strata", [query])])
    p1 = psi * p0 / (1 - p0 + psi * p0)

    def recorded(strata: Array, ill: bool) -> Array:
        truth = random.random(strata.shape) < (p1 if ill else p0)[strata]
        if "exposure_sensitivity" not in query:
            return np.asarray(truth)
        chance = np.where(truth, query["exposure_sensitivity"], 1 - query["exposure_specificity"])
        return np.asarray(random.random(strata.shape) < chance)

    return recorded


def _z(groups: Array, exposure: Array, is_case: Array, present: Array) -> Array:
    """The score test given each group's margins. Each study has a row."""
    studies, size = len(groups), groups.max() + 1
    place = (groups + size * np.arange(studies)[:, None]).ravel()

    def total(values: Array) -> Array:
        return np.bincount(place, (values * present).ravel(), studies * size).reshape(studies, size)

    n, cases, x = np.maximum(total(np.ones(1)), 1), total(is_case), total(exposure)
    variance = cases * (n - cases) / (n * np.maximum(n - 1, 1)) * (total(exposure**2) - x**2 / n)
    excess = total(exposure * is_case) - cases * x / n
    return np.asarray(excess.sum(axis=1) / np.sqrt(np.maximum(variance.sum(axis=1), 1e-12)))


def _studies(query: dict[str, Any], best: dict[str, Any], count: int, random: np.random.Generator) -> Array:
    design, sets, ratio = best["design"], best["sets"], best["controls"]
    strata, exposures = (
        query.get("strata", [{"case_share": 1, "population_share": 1}]),
        _exposures(query, random),
    )
    cases = _levels(np.array([row["case_share"] for row in strata]), (count, sets), random)
    if design == "unmatched":
        shares = np.array([row["population_share"] for row in strata])
        controls = _levels(shares, (count, ceil(sets * Fraction(str(ratio)))), random)
        present = np.ones(controls.shape, dtype=bool)
    else:  # Places for more controls than are needed, of which each stratum fills its own first ones.
        cases = np.sort(cases)
        controls = np.repeat(cases, ceil(ratio), axis=1)
        sizes = np.stack([(cases == stratum).sum(axis=1) for stratum in range(len(strata))], axis=1)
        wanted, first = (
            np.floor(sizes * ratio + random.random(sizes.shape)),
            (sizes.cumsum(axis=1) - sizes) * ceil(ratio),
        )
        present = np.arange(controls.shape[1]) < np.take_along_axis(first + wanted, controls, axis=1)
    present &= random.random(controls.shape) >= query.get("control_loss", 0)
    groups = np.hstack([cases, controls])
    if design == "matched":
        groups = np.broadcast_to(np.r_[np.arange(sets), np.repeat(np.arange(sets), ratio)], groups.shape)
    exposure = np.hstack([exposures(cases, True), exposures(controls, False)]).astype(float)
    return _z(groups, exposure, np.arange(groups.shape[1]) < sets, np.hstack([np.ones(cases.shape), present]))


def power_of_subjects(
    query: dict[str, Any], best: dict[str, Any], replicates: int, random: np.random.Generator
) -> float:
    """How often the two-sided test rejects at 5%, shared among any `tests`."""
    size = max(1, _SUBJECTS_AT_ONCE // ceil(best["sets"] * (2 + best["controls"])))
    z = [_studies(query, best, min(size, replicates - start), random) for start in range(0, replicates, size)]
    return float(np.mean(np.abs(np.concatenate(z)) > stats.norm.isf(0.025 / query.get("tests", 1))))
