"""A regression's attributable fractions: of each exposure, each level, all together, and each one's share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from planner.core import intervals
from planner.core.arrays import zero_cells_allowed
from planner.core.fractions import attributable_among_exposed
from planner.core.regression.attributable import (
    Change,
    Mixture,
    means_and_errors,
    paf_limits,
    shares_of_removal,
)
from planner.data.variables import Variable
from planner.queries.regression.fits import Fits
from planner.queries.regression.layout import Layout
from planner.queries.result import table_of_rows

Row = dict[str, Any]
MOST_AVERAGED = 10
_SCHEMA = {
    **dict.fromkeys(("measure", "term", "level"), pl.String),
    **dict.fromkeys(("estimate", "se", "lower", "upper"), pl.Float64),
    "note": pl.String,
}


def without_exposure(variable: Variable) -> np.ndarray | None:
    """Its values once it is removed, if it has a fraction."""
    values, target = variable.values, variable.term.target
    if variable.levels:
        return np.full(len(values), variable.reference)
    if not target:
        return None
    bounds = (target.at_least, target.at_most) if target.value is None else (target.value, target.value)
    return np.clip(values, *bounds)


def removal_in_words(variable: Variable) -> str:
    target = variable.term.target
    if not target:
        return f"If everyone were at “{variable.levels[variable.reference]}”."
    name, value = next((name, value) for name, value in target if value is not None)
    return (
        f"If everyone were at {value:.15g}."
        if name == "value"
        else f"If no one were {'above' if name == 'at_most' else 'below'} {value:.15g}."
    )


def _alone(change: Change) -> Mixture:
    return Mixture([change], np.ones((1, 1)), np.ones((1, 1)))


def _planned(layout: Layout) -> Iterator[tuple[Mixture, list[Row]]]:
    """Each mixture with its quantities' rows. `column` is that of the one odds ratio behind a fraction."""
    removed = {
        at: values
        for at, each in enumerate(layout.variables)
        if each.is_exposure and (values := without_exposure(each)) is not None
    }
    changes = {at: layout.change({at: values}) for at, values in removed.items()}
    known = {at: layout.can_estimate({at: values}) for at, values in removed.items()}
    is_joint_known = layout.can_estimate(removed)
    for at, change in changes.items():
        variable, columns = layout.variables[at], layout.all_columns_of((at,))
        is_simple = not layout.interactions_of(at)
        only = columns[0] if is_simple and len(variable.levels) == 2 else None
        note = None if variable.type == "binary" else removal_in_words(variable)
        row: Row = {"measure": "paf", "term": variable.name, "column": only, "note": note}
        yield _alone(change), [row | {"is_known": known[at]}]
        for column in columns if len(variable.levels) > 2 else ():
            moved = np.where(variable.values == column.levels[0], variable.reference, variable.values)
            row = {"measure": "level_paf", "term": variable.name, "level": layout.level_name(column)}
            row |= {"column": column if is_simple else None, "is_known": layout.can_estimate({at: moved})}
            yield _alone(layout.change({at: moved})), [row]
    if len(removed) > 1:
        yield _alone(layout.change(removed)), [{"measure": "joint_paf", "is_known": is_joint_known}]
    if 1 < len(removed) <= MOST_AVERAGED:
        row = {"measure": "average_paf", "is_known": is_joint_known and all(known.values())}
        yield (
            _averaged(layout, removed, changes),
            [row | {"term": layout.variables[at].name} for at in removed],
        )


def _averaged(layout: Layout, removed: dict[int, np.ndarray], changes: dict[int, Change]) -> Mixture:
    """Removing two exposures that interact changes their product by more than the sum of removing each."""
    (subsets, weights), order = shares_of_removal(len(removed)), list(removed)
    parts, is_in = list(changes.values()), list(subsets.T)
    for first, second in (term for term in layout.terms if len(term) == 2 and set(term) <= set(removed)):
        both = layout.change({first: removed[first], second: removed[second]})
        parts.append(
            {
                at: both[at] - changes[first][at] - changes[second][at]
                for at in layout.places([(first, second)])
            }
        )
        is_in.append(subsets[:, order.index(first)] * subsets[:, order.index(second)])
    return Mixture(parts, np.column_stack(is_in), weights)


@zero_cells_allowed
def fractions(fits: Fits, z: float) -> pl.DataFrame:
    layout, planned, rows = fits.layout, list(_planned(fits.layout)), []
    if planned:
        mixtures, cases = [mixture for mixture, _ in planned], layout.study.subjects.cases
        found = means_and_errors(mixtures, fits.main.fit, cases, layout.matrix, layout.model_of)
        for row, mean, se in zip((row for _, own in planned for row in own), *found, strict=True):
            rows += _rows(fits, row, mean, se, z)
    return table_of_rows(rows, _SCHEMA)


def _rows(fits: Fits, row: Row, mean: Any, se: Any, z: float) -> list[Row]:
    layout, fit, column = fits.layout, fits.main.fit, row.pop("column", None)
    if not row["is_known"]:
        return [row | {"note": "This rests on an odds ratio that was left out; see the warnings."}]
    estimate, others = mean if row["measure"] == "average_paf" else 1 - mean, []
    limits = (intervals.wald if row["measure"] == "average_paf" else intervals.log_complement)(
        estimate, se, z
    )
    if column:
        place, cases = layout.columns.index(column), layout.study.subjects.cases
        logs, share = fits.main.limits(place, z), float(cases @ layout.matrix[place] / cases.sum())
        limits = paf_limits(share, float(cases.sum()), fit.coefficients[place], fit.se[place], logs, z)
        if layout.variables[column.term[0]].type == "binary":
            others = list(
                _among_the_exposed(row["term"], np.exp([fit.coefficients[place], *logs]), fit.se[place])
            )
    if not np.isfinite([se, *limits]).all() or se < 1e-12:
        row["note"], se = (
            (
                f"{row.get('note') or ''} No case is changed by this, or the model is stretched too far to "
                "give its error."
            ).strip(),
            np.nan,
        )
    return [row | {"estimate": estimate, "se": se, "lower": limits[0], "upper": limits[1]}, *others]


def _among_the_exposed(term: str, ratios: np.ndarray, se_log: float) -> Iterator[Row]:
    names = ("estimate", "lower", "upper")
    yield {
        "measure": "afe",
        "term": term,
        "se": se_log / ratios[0],
        **dict(zip(names, attributable_among_exposed(ratios), strict=True)),
    }
    if ratios[0] < 1 - 1e-12:
        prevented = dict(zip(names, 1 - ratios[[0, 2, 1]], strict=True))
        yield {"measure": "prevented_exposed", "term": term, "se": se_log * ratios[0], **prevented}
