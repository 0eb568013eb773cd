"""What to show first of each kind of result. A kind that is not listed shows its first table."""

from typing import Any, NamedTuple

import polars as pl

from planner.common.wording import as_given, counted, listed
from planner.queries.fields.scenario import SCENARIO_COLUMNS
from planner.queries.result import Result


class Highlight(NamedTuple):
    table: str
    title: str
    columns: tuple[str, ...] = ()  # All of them, if none is named


_OPTIONS = ("controls", "sets", "cost", "best", "power", "simulated_power", "verified_sets", "dupont_sets")
_STUDY = (*SCENARIO_COLUMNS, "sets", "controls")
_HIGHLIGHTS = {
    "design": [
        Highlight("recommendation", "Recommendation"),
        Highlight("optimal", "The best number of controls in each scenario"),
    ],
    "plan": [
        Highlight(
            "options",
            "Each number of controls per case",
            (*_OPTIONS, "detectable_odds_ratio", "se_afe", "se_paf", "note"),
        ),
        Highlight("sensitivity", "The plan at the pilot's confidence limits"),
    ],
    "simulation": [
        Highlight("power", "Power"),
        Highlight(
            "performance",
            "Estimates and intervals",
            (*_STUDY, "measure", "bias", "sd", "undefined", "coverage", "wald_coverage"),
        ),
    ],
    "analysis": [
        Highlight("estimates", "Estimates", ("measure", "method", "estimate", "lower", "upper", "note")),
        Highlight("tests", "Tests"),
        Highlight("excluded", "What was dropped, and why"),
    ],
}


def highlights(result: Result) -> list[Highlight]:
    first = next(iter(result.tables))
    return [
        each
        for each in _HIGHLIGHTS.get(result.kind, [Highlight(first, first)])
        if each.table in result.tables
    ]


def narrowed(rows: pl.DataFrame, highlight: Highlight, query: dict[str, Any]) -> pl.DataFrame:
    """The highlight's columns, without those that are empty or that the query has already fixed."""
    names = [name for name in highlight.columns or rows.columns if name in rows.columns]
    if "case_exposure" in names:
        axes = {name: query.get(name, [None]) for name in (*SCENARIO_COLUMNS, "cost_ratio")}
        names = [name for name in names if name not in axes or len(axes[name]) > 1]
    return rows.select(name for name in names if rows[name].null_count() < rows.height)


def facts(summary: dict[str, Any]) -> list[str]:
    """Who was analysed, and how the file's values were read, so that a flipped reference group is seen."""
    lines = []
    if "cases" in summary:
        lines.append(
            f"Used {counted(summary['cases'], 'case')} and {counted(summary['controls'], 'control')}."
        )
    if sizes := summary.get("sets_by_size"):
        parts = [f"{size['sets']:,} with {counted(size['controls'], 'control')}" for size in sizes]
        lines.append(f"Matched sets: {listed(parts, 12)}.")
    codings = summary.get("coding") or summary.get("pilot", {}).get("coding") or {}
    return lines + [_coding(role, coding) for role, coding in codings.items()]


def _coding(role: str, coding: dict[str, Any]) -> str:
    def values(name: str) -> str:
        labels = coding.get("labels", {})
        return listed(
            [f"{value} ({labels[value]})" if value in labels else str(value) for value in coding[name]], 10
        )

    yes, no = ("case", "control") if role == "case" else ("exposed", "unexposed")
    if coding.get("at_least") is not None:
        parts = [f"{yes} = {as_given(coding['at_least'])} or more", f"{no} = less"]
    else:
        parts = [f"{yes} = {values('yes') or 'nothing'}", f"{no} = {values('no') or 'nothing'}"]
    if coding.get("missing"):
        parts.append(f"missing = {values('missing')}")
    return f"In column “{coding['column']}”: {'; '.join(parts)}."
