"""An analysis in two sentences."""

import math
from typing import Any

from planner.common.wording import as_given, percent, rounded
from planner.queries.analysis.estimates import Row


def named_exposure(coding: dict[str, Any] | None) -> str:
    if not coding:
        return "the exposure"
    cut = f" of {as_given(coding['at_least'])} or more" if coding.get("at_least") is not None else ""
    return f"“{coding['column']}”{cut}"


def _share(item: Row) -> str:
    if math.isnan(item["estimate"] + item["lower"]):
        return percent(item["estimate"]) + ("" if math.isnan(item["estimate"]) else " (with no interval)")
    return f"{percent(item['estimate'])} ({percent(item['lower'])} to {percent(item['upper'])})"


def headline(main: dict[str, Row], confidence: float, coding: dict[str, Any] | None, method: str) -> str:
    """`main` has the Mantel-Haenszel rows by measure, and `coding` is the exposure's."""
    ratio = main["odds_ratio"]
    limits = f"{percent(confidence, 9)} interval {rounded(ratio['lower'])} to {rounded(ratio['upper'])}"
    kind, exposed, everyone = "attributable", main["afe"], main["paf"]
    if "prevented_exposed" in main:
        kind, exposed, everyone = "prevented", main["prevented_exposed"], main["prevented_population"]
    return (
        f"The odds ratio is {rounded(ratio['estimate'])} ({limits}) for {named_exposure(coding)}, {method}. "
        f"The {kind} fraction is {_share(exposed)} among the exposed and {_share(everyone)} in the "
        "population."
    )
