"""What a plan's options are called, and what they are judged by: power, precision or the detectable odds
ratio.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from planner.common.wording import as_given, counted, percent
from planner.core.arrays import confidence_z
from planner.report.drawing.scales import number, share
from planner.report.kinds.shared import DESIGNS

_SHORT_NAMES = {"afe": "AFE", "paf": "PAF", "log_odds_ratio": "log odds ratio"}
_COSTS = {"case_cost": 1, "control_cost": 1, "overhead": 0, "matching_cost": 0}


class Yardstick(NamedTuple):
    """`values` works on the options, and on the curve if there is an odds ratio."""

    name: str
    label: str
    values: pl.Expr
    show: Callable[..., str]


def is_costed(query: dict[str, Any]) -> bool:
    return any(query.get(name, default) != default for name, default in _COSTS.items())


def has_covariates(query: dict[str, Any]) -> bool:
    return bool(query.get("covariate_r2")) or query.get("covariate_odds_ratio", 1) != 1


def is_comparison(query: dict[str, Any]) -> bool:
    return isinstance(query.get("design"), list)


def seeks_odds_ratio(query: dict[str, Any]) -> bool:
    return not (
        {"odds_ratio", "effectiveness", "pilot"} & query.keys()
        or {"case_exposure", "control_exposure"} <= set(query)
    )


def seeks_ratio(query: dict[str, Any]) -> bool:
    return "interaction" in query and "ratio" not in query["interaction"]


def is_simulated(query: dict[str, Any]) -> bool:
    return query["verify"] and query.get("exposure_type") != "continuous" and "interaction" not in query


def with_design(rows: pl.DataFrame) -> pl.DataFrame:
    """The first release planned only matched studies, and its sets were the formula's."""
    known = {
        "design": pl.lit("matched"),
        "formula_sets": pl.col("sets"),
        "total_controls": pl.col("sets") * pl.col("controls"),
    }
    return rows.with_columns(**{name: value for name, value in known.items() if name not in rows})


def option_name(query: dict[str, Any], design: str, controls: float) -> str:
    ratio = f"1:{as_given(controls)}"
    if is_comparison(query):
        return f"{DESIGNS[design]} {ratio}"
    return counted(int(controls), "control") if design == "matched" else ratio


def verdict(query: dict[str, Any], best: dict[str, Any] | None) -> str:
    if not best:
        return "No option is feasible."
    cases, design = counted(best["sets"], "case"), best.get("design", "matched")
    if design == "matched" and not is_comparison(query):
        return f"Best: {cases} with {counted(best['controls'], 'control')} each."
    return f"Best: {cases} and {counted(best['total_controls'], 'control')}, {DESIGNS[design].lower()}."


def yardstick(query: dict[str, Any]) -> Yardstick:
    measure = query["goal"].get("measure")
    if seeks_odds_ratio(query):
        return Yardstick("Detectable", "Detectable odds ratio", pl.col("detectable_odds_ratio"), number)
    if seeks_ratio(query):
        return Yardstick("Detectable", "Detectable ratio", pl.col("detectable_ratio"), number)
    if measure == "effectiveness":
        label = f"Half-width of {percent(query['confidence'], 9)}\ninterval, effectiveness"
        return Yardstick("Precision", label, pl.col("half_width"), number)
    if not measure:
        return Yardstick("Power", "Power", pl.col("power"), share)
    is_log = measure == "log_odds_ratio"
    half_width = pl.col("se_log_or" if is_log else f"se_{measure}") * float(confidence_z(query["confidence"]))
    label = f"Half-width of {percent(query['confidence'], 9)}\ninterval, {_SHORT_NAMES[measure]}"
    return Yardstick("Precision", label, half_width, number)
