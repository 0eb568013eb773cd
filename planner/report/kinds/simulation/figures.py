"""A simulation's coverage and power, against the number of sets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from planner.common.wording import counted
from planner.core.arrays import Floats
from planner.queries.result import Result
from planner.report.document import MORE, Figure
from planner.report.drawing.scales import SETS_LABEL, log_axis, number, share, share_axis, ticks
from planner.report.drawing.selection import (
    at_some,
    axis_values,
    distinct,
    exposure_of,
    left_out,
    spread,
)
from planner.report.drawing.style import GREY, SERIES, TARGET

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from planner.report.drawing.page import Page

_MEASURES = {"log_odds_ratio": "Odds ratio", "afe": "AFE", "paf": "PAF"}
_INTERVALS = {"coverage": "Recommended interval", "wald_coverage": "Wald interval"}
_MOST_PANELS, _MOST_LINES, _MOST_SETS, _MOST_VALUES = 6, 4, 20, 6


def offer(result: Result) -> Iterator[Figure]:
    query = result.query
    axes = ("odds_ratio", exposure_of(query)[0], "correlation")
    scenarios = math.prod(len(axis_values(query.get(name, [0]))) for name in axes)
    controls = len(axis_values(query["controls"]))
    sizes = result.summary["scenarios"] // (scenarios * controls)
    size_count = (_MOST_SETS, sizes, "study sizes")

    designs = scenarios * controls
    pooled = (
        f"Points are medians, and bars the range, over all {designs:,} pairings of scenario and controls."
    )
    notes = [pooled if designs > 1 else "", left_out(size_count)]
    reading = "How often each kind of interval held the true value; the dashed line is how often it should."
    yield Figure(
        "coverage",
        "Coverage of confidence intervals",
        " ".join([reading, *filter(None, notes)]),
        ("performance",),
        partial(_draw_coverage, query, notes),
        MORE,
    )

    omitted = left_out(
        (_MOST_PANELS, scenarios, "scenarios"), (_MOST_LINES, controls, "numbers of controls"), size_count
    )
    reading = (
        "The share of simulated studies with a significant test (solid), beside the formula's power (dotted)."
    )
    yield Figure(
        "power",
        "Power by number of cases",
        f"{reading} {omitted}".strip(),
        ("power",),
        partial(_draw_power, query, omitted),
    )


def _draw_coverage(query: dict[str, Any], notes: list[str], page: Page, performance: pl.DataFrame) -> None:
    rows, nominal = at_some(performance, "sets", _MOST_SETS), query["confidence"]
    sets = distinct(rows, "sets")
    lowest = min(nominal - 0.02, rows.select(*_INTERVALS).to_numpy().min())
    panels = page.panels(len(_MEASURES), 2.5 if page.narrow else 3, across=3)
    for axes, (measure, title) in zip(panels, _MEASURES.items(), strict=True):
        found = rows.filter(measure=measure).sort("sets")
        # By kind of interval, study size, and then scenario and controls.
        coverage = found.select(*_INTERVALS).to_numpy().T.reshape(len(_INTERVALS), len(sets), -1)
        medians = np.median(coverage, axis=2)
        for kind, label in enumerate(_INTERVALS.values()):
            low, high, look = coverage[kind].min(axis=1), coverage[kind].max(axis=1), SERIES[kind]
            # Unequal widths keep both bars in sight where they coincide.
            axes.vlines(sets, low, high, color=look["color"], linewidth=1.2 if kind else 4, alpha=0.45)
            _series(page, axes, sets, medians[kind], {**look, "label": label}, medians)
        axes.axhline(nominal, label=f"Nominal {share(nominal, 9)}", **TARGET)
        axes.set_title(title)
        _sets_axis(axes, sets)
        share_axis(axes, "Coverage" if page.narrow or axes is panels[0] else "", lowest - 0.2 * (1 - lowest))
    page.captions += [f"{query['replicates']:,} simulated studies each.", *notes]


def _draw_power(query: dict[str, Any], omitted: str, page: Page, power: pl.DataFrame) -> None:
    exposure, group = exposure_of(query)
    rows, keys = (
        at_some(at_some(power, "sets", _MOST_SETS), "controls", _MOST_LINES),
        ["odds_ratio", exposure, "correlation"],
    )
    rows = rows.with_columns(pl.col("correlation").fill_null(0))
    scenarios = rows.select(keys).unique(maintain_order=True)
    scenarios = scenarios[spread(scenarios.height, _MOST_PANELS)]
    panels = page.panels(scenarios.height, 3.3 if scenarios.height == 1 else 2.7)
    for axes, scenario in zip(panels, scenarios.to_dicts(), strict=True):
        lines = rows.filter(**scenario).partition_by("controls")
        rivals = np.array([line["power"].to_numpy() for line in lines])
        for line, look in zip(lines, SERIES, strict=False):
            sets, simulated, formula = line.select("sets", "power", "asymptotic_power").to_numpy().T
            axes.plot(
                sets, formula, linestyle=":", mfc="none", ms=7 if len(sets) <= 15 else 0, mew=0.6, **look
            )
            label = f"{counted(line['controls'][0], 'control')}, simulated"
            _series(page, axes, sets, simulated, {**look, "label": label}, rivals)
        axes.plot([], [], "o:", color=GREY, mfc="none", ms=7, label="By formula")
        odds_ratio, exposed, correlation = scenario.values()
        second = f", correlation {number(correlation, 3)}" if correlation else ""
        axes.set_title(f"Odds ratio {number(odds_ratio, 4)}{second}\n{share(exposed, 4)} of {group} exposed")
        _sets_axis(axes, sets)
        share_axis(axes, "Power", -0.03)
    page.captions += [
        f"{query['replicates']:,} simulated studies each; test at the {share(query['alpha'], 9)} level.",
        omitted,
    ]


def _series(
    page: Page, axes: Axes, sets: Floats, shares: Floats, look: dict[str, Any], rivals: Floats
) -> None:
    """`rivals` has a row for each of the panel's series. Only the outermost have room for their values."""
    axes.plot(sets, shares, ms=4.5 if len(sets) <= 15 else 2.5, **look)
    for index in spread(len(sets), _MOST_VALUES if len(sets) <= _MOST_VALUES else 2):
        value = shares[index]
        if value >= rivals[:, index].max() or value <= rivals[:, index].min():
            gap = 10 if value >= rivals[:, index].max() else -10
            page.values.write(axes, sets[index], value, share(value), look["color"], gap)


def _sets_axis(axes: Axes, sets: Floats) -> None:
    low, high = sets.min(), sets.max()
    if high >= 20 * low and sets[(len(sets) - 1) // 2] < high / 4:  # Most sizes would crowd at the left.
        margin = (high / low) ** 0.15
        log_axis(axes, low / margin, high * margin, most=4)
        axes.set_xlabel("Cases (log scale)")
        return
    margin = 0.17 * (high - low) or 0.5
    axes.set(xlim=(low - margin, high + margin), xlabel=SETS_LABEL)
    ticks(axes.xaxis, number, 4 if high < 1e4 else 2, whole=True)
    axes.set_xticks([tick for tick in axes.get_xticks() if max(low - margin, 1) <= tick <= high + margin])
