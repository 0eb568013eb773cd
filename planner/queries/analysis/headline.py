"""An analysis in two sentences. It needs only what is stored, so an earlier result can be worded anew."""

import math
from typing import Any

import polars as pl

from planner.common.wording import as_given, counted, percent, rounded
from planner.queries.analysis.estimates import Row


def named_exposure(coding: dict[str, Any] | None) -> str:
    if not coding:
        return "the exposure"
    cut = f" of {as_given(coding['at_least'])} or more" if coding.get("at_least") is not None else ""
    return f"“{coding['column']}”{cut}"


def is_pairs(summary: dict[str, Any]) -> bool:
    return [size["controls"] for size in summary.get("sets_by_size", ())] == [1]


def _share(item: Row) -> str:
    if math.isnan(item["estimate"] + item["lower"]):
        return percent(item["estimate"]) + ("" if math.isnan(item["estimate"]) else " (with no interval)")
    return f"{percent(item['estimate'])} ({percent(item['lower'])} to {percent(item['upper'])})"


def _method(summary: dict[str, Any]) -> str:
    if summary["design"] == "matched":
        sets = counted(summary["sets"], "matched pair" if is_pairs(summary) else "matched set")
        return f"by the Mantel-Haenszel method in {sets}"
    if summary["design"] == "stratified":
        return f"by the Mantel-Haenszel method over {counted(summary['strata'], 'stratum')}"
    return "from the 2×2 table, unadjusted"


def headline(estimates: pl.DataFrame, summary: dict[str, Any], confidence: float) -> str:
    rows = estimates.filter(method="mantel_haenszel").with_columns(pl.col(pl.Float64).fill_null(math.nan))
    main = {row["measure"]: row for row in rows.to_dicts()}
    ratio = main["odds_ratio"]
    if math.isnan(ratio["estimate"]):
        return str(summary["headline"])  # Which says why there is none
    limits = f"{percent(confidence, 9)} interval {rounded(ratio['lower'])} to {rounded(ratio['upper'])}"
    kind, exposed, everyone = "attributable", main["afe"], main["paf"]
    if "prevented_exposed" in main:
        kind, exposed, everyone = "prevented", main["prevented_exposed"], main["prevented_population"]
    exposure = named_exposure((summary["coding"] or {}).get("exposure"))
    return (
        f"The odds ratio is {rounded(ratio['estimate'])} ({limits}) for {exposure}, {_method(summary)}. "
        f"The {kind} fraction is {_share(exposed)} among the exposed and {_share(everyone)} in the "
        "population."
    )
