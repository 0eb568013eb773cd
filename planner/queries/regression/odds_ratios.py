"""A regression's odds ratios, its tests, and what its interactions amount to."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtrc

from planner.common.wording import rounded
from planner.core.arrays import zero_cells_allowed
from planner.core.regression.attributable import joint_and_excess
from planner.queries.regression.fits import Fits, KeptFit
from planner.queries.regression.layout import Coefficient, Effect, Layout
from planner.queries.result import table_of_rows

Row = dict[str, Any]
REFERENCE_NOTE = "The reference level."
PROFILED_NOTE = "Profile-likelihood limits."
_NUMBERS = (
    "crude",
    "crude_lower",
    "crude_upper",
    "estimate",
    "se_log",
    "lower",
    "upper",
    "wald_lower",
    "wald_upper",
    "p_value",
)
_ODDS_RATIOS = {
    **dict.fromkeys(("term", "level", "role"), pl.String),
    **dict.fromkeys(("cases", "controls"), pl.Int64),
    **dict.fromkeys(_NUMBERS, pl.Float64),
    "note": pl.String,
}
_TESTS = {
    "test": pl.String,
    "term": pl.String,
    "statistic": pl.Float64,
    "df": pl.Int64,
    "p_value": pl.Float64,
}
_INTERACTIONS = {
    "term": pl.String,
    "measure": pl.String,
    **dict.fromkeys(("estimate", "lower", "upper"), pl.Float64),
}


def odds_ratios(fits: Fits, z: float) -> pl.DataFrame:
    layout, rows = fits.layout, []
    for done, term in enumerate(layout.terms):
        fits.checkpoint.reached(done / (len(layout.terms) + 1))
        variable, role = layout.variables[term[0]], layout.role(term)
        crude = fits.crude(term[0]) if role == "exposure" else None
        own = [
            _counts(layout, column) | _estimates(fits, column, crude, z)
            for column in layout.all_columns_of(term)
        ]
        if len(term) == 1 and variable.levels:
            reference = _counts(layout, Coefficient(term, (variable.reference,)))
            ones = {"estimate": 1.0 if layout.places([term]) else None, "crude": 1.0 if crude else None}
            own.insert(
                variable.reference if variable.is_ordered else 0,
                reference | ones | {"note": REFERENCE_NOTE},
            )
        rows += [{"term": layout.name(term), "role": role, **row} for row in own]
    return table_of_rows(rows, _ODDS_RATIOS)


def _counts(layout: Layout, column: Coefficient) -> Row:
    """Those at its levels; for an amount, everyone."""
    subjects, within = layout.study.subjects, np.ones(len(layout.study.subjects.group), dtype=bool)
    for at, level in zip(*column, strict=True):
        within &= level is None or layout.variables[at].values == level
    return {
        "level": layout.level_name(column),
        "cases": int(subjects.cases @ within),
        "controls": int(subjects.controls @ within),
    }


@zero_cells_allowed
def _estimates(fits: Fits, column: Coefficient, crude: KeptFit | None, z: float) -> Row:
    layout, main = fits.layout, fits.main
    if column not in layout.columns:
        return {"note": "Left out of the model; see the warnings."}
    if not layout.is_estimable(column):
        return {"note": "The data do not tell this apart from a level that was left out; see the warnings."}
    place, unit = layout.columns.index(column), layout.unit(column)
    log_ratio, se = main.fit.coefficients[place], main.fit.se[place]
    wald = [log_ratio - z * se, log_ratio + z * se]
    limits, statistic, notes = wald, (log_ratio / se) ** 2, _notes(layout, column.term)
    is_covariate = layout.role(column.term) == "covariate"
    if not is_covariate or column.term in fits.separated:
        limits, statistic = main.limits(place, z), main.likelihood_ratio([place])
        notes += [PROFILED_NOTE] if is_covariate else []
    logs = dict(
        zip(
            ("estimate", "lower", "upper", "wald_lower", "wald_upper"),
            (log_ratio, *limits, *wald),
            strict=True,
        )
    )
    if crude:
        own = layout.places([column.term]).index(place)
        logs |= dict(
            zip(
                ("crude", "crude_lower", "crude_upper"),
                (crude.fit.coefficients[own], *crude.limits(own, z)),
                strict=True,
            )
        )
        if crude.fit.penalised != main.fit.penalised:
            notes.append(
                f"The crude odds ratio {'has' if crude.fit.penalised else 'did not need'} Firth's penalty."
            )
    ratios = {name: np.exp(unit * value) for name, value in logs.items()}
    if not all(0 < ratio < np.inf for ratio in ratios.values()):
        notes.append("This is too large or too small to write; give it per fewer units.")
    return ratios | {"se_log": unit * se, "p_value": chdtrc(1, statistic), "note": " ".join(notes) or None}


def unit_note(column: str, per: float) -> str:
    return f"Per {per:.15g} of “{column}”."


def _notes(layout: Layout, term: Effect) -> list[str]:
    notes = [
        unit_note(layout.variables[at].name, layout.variables[at].term.per or 1)
        for at in term
        if at in layout.scales
    ]
    return [*notes, *(["A ratio of odds ratios."] if len(term) > 1 else conditions(layout, term[0]))]


def conditions(layout: Layout, own: int) -> list[str]:
    """Where a main effect holds, when it has interactions."""
    notes = []
    for other in (at for pair in layout.interactions_of(own) for at in pair if at != own):
        variable = layout.variables[other]
        where = (
            f"“{variable.levels[variable.reference]}”"
            if variable.levels
            else f"{rounded(layout.scales[other][0], 4)}, the controls' mean"
        )
        notes.append(f"Where “{variable.name}” is {where}.")
    return notes


def tests(fits: Fits) -> pl.DataFrame:
    layout, rows = fits.layout, []
    for term in layout.terms:
        if layout.role(term) == "covariate" or not layout.places([term]):
            continue
        places = layout.places([term, *(layout.interactions_of(term[0]) if len(term) == 1 else ())])
        found = [("likelihood_ratio", fits.main.likelihood_ratio(places), len(places))]
        if len(term) == 1 and layout.variables[term[0]].is_ordered:
            found.append(("trend", fits.trend(term[0]), 1))
        rows += [
            {
                "test": test,
                "term": layout.name(term),
                "statistic": value,
                "df": df,
                "p_value": chdtrc(df, value),
            }
            for test, value, df in found
        ]
    return table_of_rows(rows, _TESTS)


def interactions(fits: Fits, z: float) -> pl.DataFrame:
    return table_of_rows(list(_on_both_scales(fits, z)), _INTERACTIONS)


def _on_both_scales(fits: Fits, z: float) -> Iterator[Row]:
    layout, fit = fits.layout, fits.main.fit
    for term in layout.terms:
        places = layout.places([*((at,) for at in term), term])
        are_binary = len(term) == 2 and all(layout.variables[at].type == "binary" for at in term)
        if are_binary and sum(layout.is_estimable(layout.columns[place]) for place in places) == 3:
            found = joint_and_excess(fit.coefficients[places], fit.covariance[np.ix_(places, places)], z)
            for measure, ratio in zip(("joint_odds_ratio", "reri"), found, strict=True):
                yield {"term": layout.name(term), "measure": measure, **ratio._asdict()}
