"""A stored query as a person would type it or read it."""

from typing import Any

import numpy as np

from planner.common.typed import as_typed, is_numeric
from planner.common.wording import counted, reworded, shortened
from planner.core.arrays import significant
from planner.queries.plan.goals import MEASURE_NAMES
from planner.queries.registry import KINDS
from planner.report.display import heading

_SHORTEST_RANGE = 5
_PERCENTAGES = {
    "case_exposure",
    "control_exposure",
    "control_loss",
    "power",
    "alpha",
    "confidence",
    "covariate_r2",
}
_LABELS = {
    "case_exposure": "Exposure among cases",
    "control_exposure": "Exposure among controls",
    "control_loss": "Controls lost",
    "max_controls": "Most controls per case",
    "max_cases": "Most cases available",
    "alpha": "Significance level",
    "verify": "Checked by simulation",
    "controls": "Controls per case",
    "sets": "Number of cases",
    "exposure_type": "Type of exposure",
    "levels": "Controls at each level",
    "covariate_r2": "Exposure explained by covariates",
    "covariate_odds_ratio": "Odds ratio of covariates",
}
_FORM_FIELDS = {
    "case": "Case or control",
    "set": "Matched set",
    "count": "Frequency",
    "case_count": "Number of cases",
    "control_count": "Number of controls",
    "control_exposures": "The controls' exposures",
    "sheet": "Worksheet",
    "header": "Header row",
    "yes": "Values that mean yes",
    "no": "Values that mean no",
    "levels": "Levels in order",
    "set.missing": "Values that mean no set",
    "strata.missing": "Values that mean an unknown stratum",
    **{f"{role}missing": "Other values that mean missing" for role in ("", "case.", "exposure.")},
    **{
        f"{role}{part}": word
        for role, words in {"case.": ("a case", "a control"), "exposure.": ("exposed", "unexposed")}.items()
        for part, word in zip(("yes", "no"), words, strict=True)
    },
}
_NO_EFFECT = {
    "matching_cost": 0,
    "covariate_r2": 0,
    "covariate_odds_ratio": 1,
    "exposure_type": "binary",
    "covariates": [],
    "interactions": [],
}
_GOALS = {
    "power": "{power} power",
    "precision": "±{half_width} for the {measure}",
    "budget": "the most precise {measure} for {amount}",
    "sets": "{sets} cases, at {power} power",
}
_BRIEF = (
    "goal",
    "design",
    "exposure",
    "exposure_type",
    "exposures",
    "covariates",
    "counts",
    "odds_ratio",
    "case_exposure",
    "control_exposure",
    "sets",
    "controls",
    "pilot",
)


def in_page_words(message: str) -> str:
    """With the API's names for fields as the forms have them."""
    return reworded(
        message,
        lambda field: "design" if field == "design" else f"“{_FORM_FIELDS.get(field) or label_of(field)}”",
    )


def label_of(name: str) -> str:
    return _LABELS.get(name) or heading(name)


def compacted(query: dict[str, Any]) -> dict[str, Any]:
    """With each evenly spaced list as the range that gives exactly it."""
    return {name: (name != "levels" and _as_range(value)) or value for name, value in query.items()}


def _as_range(values: Any) -> dict[str, Any] | None:
    if not (
        isinstance(values, list) and len(values) >= _SHORTEST_RANGE and isinstance(values[0], int | float)
    ):
        return None
    ends = {"from": values[0], "to": values[-1], "steps": len(values)}
    if [significant(value) for value in np.linspace(*ends.values())] == values:
        return ends
    if values[0] > 0 and [significant(value) for value in np.geomspace(*ends.values())] == values:
        return {**ends, "scale": "log"}
    return None


def typed_text(name: str, value: Any) -> str:
    """Of a number or an axis, such that a form reads it back."""
    if isinstance(value, dict):
        steps = f"{value['steps']} {'log ' if value.get('scale') == 'log' else ''}steps"
        return f"{typed_text(name, value['from'])} to {typed_text(name, value['to'])} in {steps}"
    if isinstance(value, list):
        return ", ".join(typed_text(name, each) for each in value)
    return f"{as_typed(significant(100 * value, 14))}%" if name in _PERCENTAGES else as_typed(value)


def form_values(query: dict[str, Any]) -> dict[str, str]:
    """Its numbers and axes."""
    return {name: typed_text(name, value) for name, value in compacted(query).items() if is_numeric(value)}


def _stratum(place: int, row: dict[str, Any]) -> str:
    population = f", population {as_typed(row['population_share'])}" if "population_share" in row else ""
    exposed = typed_text("control_exposure", row["control_exposure"])
    return f"{row.get('name', place)}: cases {as_typed(row['case_share'])}{population}, {exposed} exposed"


def in_words(name: str, value: Any) -> str:
    if is_numeric(value):
        return typed_text(name, value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if name == "counts":
        return f"{counted(len(value), 'row')}, typed in"
    if name == "strata" and isinstance(value[0], dict) and "case_share" in value[0]:
        return "; ".join(_stratum(place, row) for place, row in enumerate(value, 1))
    if name == "design":
        return ", ".join([value] if isinstance(value, str) else value).replace("_", "-")
    if name == "goal":
        parts = {part: in_words(part, each) for part, each in value.items()}
        return _GOALS[value["type"]].format_map({"power": "80%"} | parts)
    if name == "pilot":
        return in_brief(value)
    if isinstance(value, list):
        return ("; " if name in ("merge_strata", "interactions") else ", ").join(
            in_words("", each) for each in value
        )
    if isinstance(value, dict):
        rules = [
            f"{part.replace('_', ' ')} {in_words('', rule)}"
            for part, rule in value.items()
            if part not in ("column", "type")
        ]
        if "column" not in value:
            return "; ".join(rules)
        return f"{value['column']} ({'; '.join(rules)})" if rules else str(value["column"])
    return MEASURE_NAMES[value] if name == "measure" else str(value)


def _is_idle(name: str, query: dict[str, Any]) -> bool:
    return query[name] == _NO_EFFECT.get(name) or (name == "max_controls" and "controls" in query)


def described(query: dict[str, Any]) -> list[tuple[str, str]]:
    return [(label_of(name), in_words(name, value)) for name, value in active(query).items()]


def active(query: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in compacted(query).items()
        if name not in ("dataset", "cells") and not _is_idle(name, query)
    }


def _is_default(name: str, value: Any) -> bool:
    defaults = [kind.model_fields[name].default for kind in KINDS.values() if name in kind.model_fields]
    return any(value in (default, [default or 0]) for default in defaults)


def _shortened(query: dict[str, Any]) -> list[str]:
    return [f"{label}: {shortened(text, 60)}" for label, text in described(query)]


def in_brief(query: dict[str, Any]) -> str:
    """The main inputs, and any other that was changed, so that two queries seldom read alike."""
    main = {name: query[name] for name in _BRIEF if name in query}
    rest = {
        name: value for name, value in query.items() if name != "version" and not _is_default(name, value)
    }
    return " · ".join(_shortened(main | rest))


def in_a_sentence(query: dict[str, Any]) -> str:
    return f"{'; '.join(_shortened(query))}."
