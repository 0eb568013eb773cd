"""Lee's (2015) rows of a stratified analysis, and the warnings that say when not to trust them."""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from planner.common.limits import Limits
from planner.common.wording import counted, listed, rounded
from planner.core import lee
from planner.core.arrays import Flags, Floats
from planner.core.stratified import Strata
from planner.queries.analysis.counts import STRATUM_CELLS, strata_table
from planner.queries.analysis.estimates import UNDEFINED, Row, row
from planner.queries.result import Findings

_POOLED = ("err", "paf", "afe")
_SMALL_CELL, _HOMOGENEITY_LEVEL = 5, 0.05


@dataclass
class LeeFindings(Findings):
    rows: list[Row] = field(default_factory=list)
    tests: list[Row] = field(default_factory=list)
    relative_risks: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    by_stratum: dict[str, Floats] = field(default_factory=dict)


def lee_findings(counts: pl.DataFrame, z: float, limits: Limits) -> LeeFindings:
    columns = [name for measure in _POOLED for name in (measure, f"{measure}_se", f"{measure}_weight")]
    found = LeeFindings(by_stratum={name: np.full(counts.height, np.nan) for name in columns})
    occupied = (counts.select(pl.sum_horizontal(STRATUM_CELLS)).to_series() > 0).to_numpy()
    counts = counts.filter(occupied)
    if counts.height > limits.max_lee_strata:
        found.warn(
            "lee_skipped",
            f"{counts.height:,} strata is past the limit of {limits.max_lee_strata:,} for Lee's estimates "
            "(PLANNER_MAX_LEE_STRATA), so those are skipped. Use fewer strata to get them.",
        )
        return found

    strata = strata_table(counts)

    def fault(flags: Flags, lack: str) -> str:
        names = listed([repr(name) for name in counts["stratum"].filter(flags)])
        return f"There is no {lack} in stratum {names}." if flags.any() else ""

    no_reference = fault(strata.unexposed_controls == 0, "unexposed control")
    faults = [
        no_reference,
        fault(strata.exposed_controls == 0, "exposed control"),
        fault(strata.exposed_cases == 0, "exposed case"),
    ]
    if any(faults):
        why_not = " ".join(filter(None, faults))
        found.rows += [row(measure, "constant_err", UNDEFINED, "", why_not) for measure in _POOLED]
        found.tests.append({"test": "err_homogeneity", "note": why_not})
        found.warn(
            "lee_undefined",
            f"{why_not} That leaves Lee's constant-ERR estimates and the homogeneity test undefined; the "
            "Mantel-Haenszel rows stand. Pool it with a neighbour through merge_strata to get them.",
        )
    else:
        _add_constant_err(found, strata, z, occupied)
    for measure in ("paf", "afe"):
        estimate = UNDEFINED if no_reference else lee.heterogeneous(strata, measure, z)
        found.rows.append(row(measure, "heterogeneous", estimate, _interval_note(measure), no_reference))
    if strata.smallest_cell < _SMALL_CELL:
        sparse = counts.filter(pl.min_horizontal(STRATUM_CELLS) < _SMALL_CELL)["stratum"]
        found.warn(
            "small_cells",
            f"A cell is under {_SMALL_CELL} in {counted(len(sparse), 'stratum')}: "
            f"{listed([repr(name) for name in sparse])}. "
            "Lee's pooled values are then biased low and their intervals too narrow. Rely on the "
            "Mantel-Haenszel rows, or pool strata with merge_strata.",
        )
    return found


def _interval_note(measure: str) -> str:
    return "Interval on log(1 + ERR)." if measure == "err" else f"Interval on log(1 − {measure.upper()})."


def _add_constant_err(found: LeeFindings, strata: Strata, z: float, occupied: Flags) -> None:
    caveat = ""
    if len(strata.cases) > 1:
        test = lee.homogeneity(strata)
        note = "The contrasts have no variance." if math.isnan(test.statistic) else None
        found.tests.append({"test": "err_homogeneity", **test._asdict(), "note": note})
        if test.p_value < _HOMOGENEITY_LEVEL:
            caveat = " ERR differs between strata, so this pooled value does not apply."
            found.warn(
                "err_heterogeneous",
                f"The excess relative risk differs between strata (p = {rounded(test.p_value, 2)}), so the "
                "constant_err rows do not apply. Use the heterogeneous rows.",
            )
    for measure in _POOLED:
        pooled = lee.constant_err(strata, measure, z)
        estimate = pooled.estimate
        found.rows.append(row(measure, "constant_err", estimate, _interval_note(measure) + caveat))
        values = {
            "": pooled.by_stratum,
            "_se": np.sqrt(np.diag(pooled.covariance)),
            "_weight": pooled.weights,
        }
        for suffix, numbers in values.items():
            found.by_stratum[measure + suffix][occupied] = np.where(np.isfinite(numbers), numbers, np.nan)
        if measure == "err" and np.isfinite(estimate.value) and not caveat:
            lower, upper = estimate.interval
            found.relative_risks["constant_err"] = (
                1 + float(estimate.value),
                1 + float(lower),
                1 + float(upper),
            )
