"""What the documents of several kinds say alike."""

from functools import partial
from typing import Any

from planner.common.wording import as_given, counted, listed, percent, rounded
from planner.queries.fields.scenario import SCENARIO_COLUMNS
from planner.report.display import heading
from planner.report.document import Column, named

_MOST_VALUES = 5
FRACTIONS_EXPLAINED = (
    "AFE is the share of disease among the exposed that is due to the exposure. "
    "PAF is that share in the whole population."
)
MEASURE = named(
    "Measure",
    {
        "odds_ratio": "Odds ratio",
        "log_odds_ratio": "Log odds ratio",
        "case_exposure": "Share of cases exposed",
        "afe": "AFE",
        "paf": "PAF",
        "err": "Excess relative risk",
        "prevented_exposed": "Prevented, among exposed",
        "prevented_population": "Prevented, in population",
    },
)
SCENARIO = {
    "odds_ratio": Column("Odds ratio", partial(rounded, digits=4)),
    "correlation": Column("Correlation", as_given),
}
DESIGNS = {"matched": "Matched", "frequency_matched": "Frequency-matched", "unmatched": "Unmatched"}
STUDY = {
    "design": named("Design", DESIGNS),
    "controls": Column("Controls per case", as_given),
    "sets": Column("Cases"),
}


def percentages(*names: str, digits: int = 3) -> dict[str, Column]:
    return {name: Column(heading(name), partial(percent, digits=digits)) for name in names}


def fixed_axes(query: dict[str, Any]) -> list[str]:
    """The scenario columns that say nothing new, because the query gave one value or none."""
    return [name for name in (*SCENARIO_COLUMNS, "cost_ratio") if len(query.get(name, ())) < 2]


def codings_in_words(codings: dict[str, Any] | None) -> list[str]:
    """How the file's values were read, so that a flipped reference group is seen."""
    return [_coding(role, coding) for role, coding in (codings or {}).items()]


def _coding(role: str, coding: dict[str, Any]) -> str:
    def values(name: str) -> str:
        labels, texts = coding.get("labels", {}), []
        for value in coding[name]:
            text = f"“{value}”" if name == "missing" else str(value)
            texts.append("blank" if value == "" else f"{text} ({labels[value]})" if value in labels else text)
        is_range = coding.get("at_least") is not None and name != "missing" and len(texts) > _MOST_VALUES
        return f"{texts[0]} to {texts[-1]}" if is_range else listed(texts, 10) or "nothing"

    def rows(name: str) -> str:
        return f", in {counted(coding['rows'][name], 'row')}" if "rows" in coding else ""

    yes, no = ("case", "control") if role == "case" else ("exposed", "unexposed")
    if coding.get("at_least") is not None:
        parts = [
            f"{yes} = {as_given(coding['at_least'])} or more ({values('yes')}{rows('yes')})",
            f"{no} = less ({values('no')}{rows('no')})",
        ]
    else:
        parts = [f"{yes} = {values('yes')}", f"{no} = {values('no')}"]
    if coding.get("missing"):
        parts.append(f"missing = {values('missing')}{rows('missing')}")
    return f"In column “{coding['column']}”: {'; '.join(parts)}."
