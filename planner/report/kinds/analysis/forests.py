"""The forest plots of an analysis."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import polars as pl

from planner.core import stratified
from planner.core.arrays import confidence_z
from planner.queries.analysis.counts import STRATUM_CELLS, strata_table
from planner.queries.result import Result
from planner.report.document import LEFT_OUT, OTHERS, Figure
from planner.report.drawing.estimates import fraction_forests, how_to_read, odds_ratio_forest, row_of
from planner.report.drawing.forest import Row
from planner.report.drawing.scales import number, share

if TYPE_CHECKING:
    from planner.report.drawing.page import Page

_METHODS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "conditional_ml": "Conditional (clogit)",
    "ejigou_mchugh": "Ejigou-McHugh",
    "constant_err": "Lee, constant ERR",
    "heterogeneous": "Lee, heterogeneous",
    "crude": "Crude (unadjusted)",
}
_FRACTIONS = {
    "afe": "Attributable, among the exposed (AFE)",
    "paf": "Attributable, in the population (PAF)",
    "prevented_exposed": "Prevented, among the exposed",
    "prevented_population": "Prevented, in the population",
}
_MOST_STRATA = 30


def offer(result: Result) -> Iterator[Figure]:
    confidence, strata = result.query["confidence"], result.summary.get("strata", 0)
    reading = how_to_read(confidence)
    description = f"By each method, {reading}. The dashed line at 1 is no association."
    yield Figure(
        "odds-ratios",
        "Odds ratio",
        description,
        ("estimates",),
        partial(_draw_odds_ratios, f"Estimates {reading}."),
        OTHERS,
    )

    description = f"The share of disease due to the exposure by each method, {reading}. The dashed line is 0."
    caveat = any(notice["code"] == "err_heterogeneous" for notice in result.warnings)
    warning = "ERR differs between strata, so the constant ERR rows do not apply." if caveat else ""
    yield Figure(
        "fractions",
        "Attributable fractions",
        description,
        ("estimates",),
        partial(_draw_fractions, f"Estimates {reading}.", warning),
        OTHERS,
    )

    which = (
        f"the {_MOST_STRATA} of {strata:,} strata with most subjects"
        if strata > _MOST_STRATA
        else "each stratum"
    )
    description = f"In {which}, {reading}. The diamond pools all strata."
    yield Figure(
        "strata",
        "Odds ratio by stratum",
        description,
        ("strata", "estimates"),
        partial(_draw_strata, confidence, description),
        "" if strata > 1 else LEFT_OUT,
    )


def _rows(estimates: pl.DataFrame, measure: str, show: Callable[[float], str]) -> list[Row]:
    found = (
        estimates.filter(measure=measure).select("method", "estimate", "lower", "upper").fill_null(math.nan)
    )
    return [
        row_of(_METHODS.get(method, method), numbers, show, main=method == "mantel_haenszel")
        for method, *numbers in found.rows()
    ]


def _draw_odds_ratios(note: str, page: Page, estimates: pl.DataFrame) -> None:
    page.captions.append(note)
    odds_ratio_forest(page, _rows(estimates, "odds_ratio", number))


def _draw_fractions(note: str, warning: str, page: Page, estimates: pl.DataFrame) -> None:
    page.notes += [warning]
    page.captions.append(note)
    groups = {title: rows for name, title in _FRACTIONS.items() if (rows := _rows(estimates, name, share))}
    fraction_forests(page, groups)


def _draw_strata(
    confidence: float, note: str, page: Page, strata: pl.DataFrame, estimates: pl.DataFrame
) -> None:
    page.captions.append(note)
    sizes = strata.select(pl.sum_horizontal(STRATUM_CELLS)).to_series().to_numpy()
    rows = []
    for index in sorted(map(int, (-sizes).argsort(kind="stable")[:_MOST_STRATA])):
        alone = stratified.estimate(strata_table(strata.slice(index, 1)))
        found = alone.ratio_estimates(confidence_z(confidence))["odds_ratio"]
        rows.append(
            row_of(strata["stratum"][index], [float(found.value), *map(float, found.interval)], number)
        )
    pooled = [row._replace(label="All strata") for row in _rows(estimates, "odds_ratio", number) if row.main]
    odds_ratio_forest(page, rows + pooled)
