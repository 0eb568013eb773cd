"""Which of a query's values a figure shows, and how it says what it leaves out."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from planner.core.arrays import Floats, Ints

MEASURE_TITLES = {"afe": "Odds ratio and AFE", "paf": "PAF"}
_MOST_COST_RATIOS = 6


def spread(count: int, most: int) -> Ints:
    """At most `most` of `count` positions, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def some(values: NDArray[Any], most: int) -> NDArray[Any]:
    return values[spread(len(values), most)]


def distinct(table: pl.DataFrame, column: str) -> NDArray[Any]:
    return table[column].unique().sort().to_numpy()


def axis_values(given: list[float] | dict[str, Any]) -> Floats:
    """A normalised query lists an axis, unless it is a long range."""
    if isinstance(given, dict):
        space = np.geomspace if given.get("scale") == "log" else np.linspace
        return np.unique(space(given["from"], given["to"], given["steps"]))
    return np.array(given, dtype=float)


def exposure_of(query: dict[str, Any]) -> tuple[str, str]:
    """The column of the exposure that the query gave, and among whom it is."""
    return ("case_exposure", "cases") if query.get("case_exposure") else ("control_exposure", "controls")


def left_out(*counts: tuple[int, int, str]) -> str:
    """A sentence, from how many are shown, of how many, of what. Empty if all are shown."""
    parts = [f"{most:,} of the {total:,} {what}" for most, total, what in counts if total > most]
    return f"Only {' and '.join(parts)} are drawn, spread over the range; see the tables." if parts else ""


def cost_ratios(query: dict[str, Any]) -> tuple[list[float], tuple[int, int, str]]:
    """Those that get figures of their own, and their count for `left_out`."""
    ratios = axis_values(query["cost_ratio"])
    return some(ratios, _MOST_COST_RATIOS).tolist(), (_MOST_COST_RATIOS, len(ratios), "cost ratios")


def at_cost_ratio(table: pl.DataFrame, ratio: float) -> pl.DataFrame:
    """The nearest, because tables hold a range's values rounded."""
    ratios = table["cost_ratio"]
    return table.filter(ratios == ratios[int(np.abs(ratios.to_numpy() - ratio).argmin())])


def at_some(table: pl.DataFrame, column: str, most: int) -> pl.DataFrame:
    return table.filter(pl.col(column).is_in(some(distinct(table, column), most).tolist()))
