"""How a plan's power or precision grows with the size of the study."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from planner.common.wording import counted
from planner.queries.result import Result
from planner.report.document import Figure
from planner.report.drawing.scales import SETS_LABEL, number, share, share_axis, ticks
from planner.report.drawing.selection import left_out, some
from planner.report.drawing.style import CHOSEN, LIMIT, SERIES, TARGET
from planner.report.kinds.plan.goal import verdict, yardstick

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from planner.report.drawing.page import Page


def offer(result: Result) -> Iterator[Figure]:
    query, best = result.query, result.summary["best"]
    name = yardstick(query).name
    against = "cost" if query["goal"]["type"] == "budget" else "number of matched sets"
    what = "Power" if name == "Power" else "The confidence interval's half-width (lower is better)"
    omitted = left_out((len(SERIES), query["max_controls"], "numbers of controls"))
    description = (
        f"{what} against the {against}, in the least favourable scenario; the dashed line is the goal"
        f"{' and the star is the best option' if best else ''}. {omitted}"
    ).strip()
    yield Figure(
        "curve",
        f"{name} by {against}",
        description,
        ("curve", "options"),
        partial(_draw, query, best, omitted),
    )


def _controls_shown(most: int, best: dict[str, Any] | None) -> list[int]:
    # Evenly on a log scale, because the curves crowd together as controls are added.
    shown = np.arange(1, most + 1)
    if most > len(SERIES):
        shown = some(np.unique(np.geomspace(1, most, 2 * len(SERIES)).round().astype(int)), len(SERIES))
    if best and best["controls"] not in shown:
        shown[1 + np.abs(shown[1:-1] - best["controls"]).argmin()] = best["controls"]
    return sorted(shown.tolist())


def _draw(
    query: dict[str, Any],
    best: dict[str, Any] | None,
    omitted: str,
    page: Page,
    curve: pl.DataFrame,
    options: pl.DataFrame,
) -> None:
    goal, measured = query["goal"], yardstick(query)
    by_cost, sets = goal["type"] == "budget", pl.col("sets")
    cost = query["overhead"] + sets * (query["case_cost"] + pl.col("controls") * query["control_cost"])
    coordinates = {"x": (cost if by_cost else sets).cast(pl.Float64), "y": measured.values}
    planned = options.filter(sets > 0).select("controls", "best", **coordinates)
    # With the options' own points, so that the star lies on its line.
    points = pl.concat([curve.select("controls", **coordinates), planned.drop("best")]).unique(
        ["controls", "x"]
    )
    (axes,) = page.panels(1, 3.0 if page.narrow else 3.6)
    for controls, look in zip(_controls_shown(query["max_controls"], best), SERIES, strict=False):
        line = points.filter(controls=controls).sort("x").select("x", "y").to_numpy()
        axes.plot(*line.T, label=counted(controls, "control"), markevery=0.12, **look)
    _mark_goal(axes, query)

    reach = max(1.5 * goal["amount"], 2 * points["x"].to_numpy().min()) if by_cost else axes.get_xlim()[1]
    axes.set(xlim=(0, reach), xlabel="Cost" if by_cost else SETS_LABEL)
    ticks(
        axes.xaxis, number, 4 if page.narrow and reach < 1e5 else 2 if page.narrow else 7, whole=not by_cost
    )
    if measured.name == "Power":
        share_axis(axes, measured.label)
    else:
        # The first few sets give intervals so wide that they would flatten the rest.
        typical = planned["y"].to_numpy().min() if planned.height else points["y"].to_numpy().max() / 2
        axes.set(ylim=(0, 3 * typical), ylabel=measured.label)
        ticks(axes.yaxis, number, 6)
        axes.grid(axis="y")
    if best:
        x, y = planned.filter("best").select("x", "y").row(0)
        axes.plot(x, y, label=f"Best: {measured.show(y)}", **CHOSEN)
    page.notes += [
        "By large-sample formulas, in the least favourable scenario.",
        verdict(best),
        omitted,
    ]


def _mark_goal(axes: Axes, query: dict[str, Any]) -> None:
    goal, cap = query["goal"], query.get("max_cases")
    match goal["type"]:
        case "power":
            axes.axhline(goal["power"], label=f"Goal: {share(goal['power'], 6)}", **TARGET)
        case "precision":
            axes.axhline(goal["half_width"], label=f"Goal: ±{number(goal['half_width'], 6)}", **TARGET)
        case "budget":
            axes.axvline(goal["amount"], label=f"Budget: {number(goal['amount'], 6)}", **TARGET)
            return
        case _:
            axes.axvline(goal["sets"], label=f"Goal: {counted(goal['sets'], 'set')}", **TARGET)
    if cap and cap <= axes.get_xlim()[1]:
        axes.axvline(cap, label=f"{counted(cap, 'case')} available", **LIMIT)
