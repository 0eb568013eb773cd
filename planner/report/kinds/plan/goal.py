"""What a plan's options are judged by: power, or the half-width of an interval."""

from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from planner.common.wording import counted, percent
from planner.core.arrays import confidence_z
from planner.report.drawing.scales import number, share

_SHORT_NAMES = {"afe": "AFE", "paf": "PAF", "log_odds_ratio": "log odds ratio"}


class Yardstick(NamedTuple):
    """`values` works on both the options and the curve."""

    name: str
    label: str
    values: pl.Expr
    show: Callable[..., str]


def verdict(best: dict[str, Any] | None) -> str:
    if not best:
        return "No option is feasible."
    return f"Best: {counted(best['sets'], 'case')} with {counted(best['controls'], 'control')} each."


def yardstick(query: dict[str, Any]) -> Yardstick:
    measure = query["goal"].get("measure")
    if not measure:
        return Yardstick("Power", "Power", pl.col("power"), share)
    is_log = measure == "log_odds_ratio"
    half_width = pl.col("se_log_or" if is_log else f"se_{measure}") * float(confidence_z(query["confidence"]))
    label = f"Half-width of {percent(query['confidence'], 9)}\ninterval, {_SHORT_NAMES[measure]}"
    return Yardstick("Precision", label, half_width, number)
