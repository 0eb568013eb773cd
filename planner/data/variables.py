"""From a sheet and a mapping to the subjects of a regression, with their variables."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from planner.common.errors import InvalidInput, all_of
from planner.core.arrays import Floats, Ints
from planner.core.regression.conditional import set_totals
from planner.core.regression.model import Subjects
from planner.data.mapping.fields import COUNT_ROLES
from planner.data.mapping.roles import Roles
from planner.data.mapping.term_fields import Term, TermMapping, band_names
from planner.data.mapping.terms import Read, read_term
from planner.data.repeats import counts_whole_sets, doubt_reversed, whole_sets_warning
from planner.data.sheet import Sheet, explained
from planner.data.words import listing, quoted


@dataclass(frozen=True)
class Variable:
    """`values` are amounts if there are no `levels`, and otherwise places among them.

    `scores` are the levels' places before any that are empty were dropped.
    """

    name: str
    pointer: str
    term: Term
    type: str
    values: Floats | Ints
    levels: list[str] = field(default_factory=list)
    reference: int = 0
    echo: dict[str, Any] = field(default_factory=dict)
    scores: list[int] = field(default_factory=list)

    @property
    def is_exposure(self) -> bool:
        return self.pointer.startswith("/exposures")

    @property
    def is_ordered(self) -> bool:
        return bool(self.term.levels or self.term.cuts or self.term.quantiles)


@dataclass(frozen=True)
class Study:
    subjects: Subjects
    variables: list[Variable]
    first_row: int
    cases_dropped: int
    excluded: pl.DataFrame
    coding: dict[str, Any]
    warnings: list[tuple[str, str]]
    frequency: dict[str, Any] | None


def read_study(sheet: Sheet, design: str, mapping: TermMapping) -> Study:
    with explained(sheet.warnings):
        roles, terms = Roles(sheet, mapping), mapping.terms()
        is_counted = any(role in roles.columns for role in COUNT_ROLES)
        readings: list[Callable[[], Read | None]] = [
            partial(read_term, roles.sheet, roles.columns[role], term, f"/{role}", is_counted)
            for role, term in terms.items()
        ]
        *found, _ = all_of([*readings, roles.require_codings])
        read = {role: each for role, each in zip(terms, found, strict=True) if each}
        roles.warnings += [warning for each in read.values() for warning in each.warnings]
        rows, subjects = _compared(roles, design, {role: each.values for role, each in read.items()})
        variables = [
            _variable(roles, role, terms[role], each, rows[role].to_numpy(), subjects)
            for role, each in read.items()
        ]
    dropped = int(roles.cases_in_each_row().sum() - subjects.cases.sum())
    return Study(
        subjects,
        variables,
        int(rows["row"][0]),
        dropped,
        roles.excluded,
        roles.coding,
        roles.warnings,
        roles.frequency,
    )


def _compared(roles: Roles, design: str, values: dict[str, pl.Series]) -> tuple[pl.DataFrame, Subjects]:
    """The complete rows whose group has a case and a control, in its order."""
    within = (
        {"set": roles.sets.keys}
        if design == "matched"
        else {role: places for role, (places, _) in roles.strata().items()}
    )
    people = pl.col("case_count") + pl.col("control_count")
    rows = roles.cases_and_controls(within | values).filter(people > 0)
    roles.require_both_groups(rows)
    if not within:
        return rows, _subjects(rows, np.zeros(rows.height, dtype=np.int64))
    if not (len(within) == 1 and rows[next(iter(within))].is_sorted()):
        rows = rows.sort(*within, maintain_order=True)
    unit, group = "set" if design == "matched" else "stratum", _numbered(rows, list(within))
    cases, controls = (np.bincount(group, rows[name].to_numpy()) for name in ("case_count", "control_count"))
    if not (cases * controls).all():
        roles.exclude(rows.filter((cases == 0)[group]), f"{unit} without a case", None, people)
        roles.exclude(rows.filter((controls == 0)[group]), f"{unit} without a control", None, people)
        rows = rows.filter((cases * controls > 0)[group])
        if rows.is_empty():
            raise roles.nothing_left(
                f"{unit} with both a case and a control", "set" if design == "matched" else "strata"
            )
        group = _numbered(rows, list(within))
    subjects = _subjects(rows, group)
    return rows, _in_sets(roles, rows, subjects) if design == "matched" else subjects


def _subjects(rows: pl.DataFrame, group: Ints) -> Subjects:
    return Subjects(
        group, rows["case_count"].to_numpy().astype(float), rows["control_count"].to_numpy().astype(float)
    )


def _in_sets(roles: Roles, rows: pl.DataFrame, subjects: Subjects) -> Subjects:
    if counts_whole_sets(roles):
        subjects = replace(subjects, repeats=set_totals(subjects)[0])
        roles.warnings.append(whole_sets_warning(roles, int(subjects.cases.sum())))
    cases, controls = set_totals(subjects)
    first = rows.select("set", "row")[np.flatnonzero(np.diff(subjects.group, prepend=-1))]
    roles.warnings += roles.sets.doubts(first.with_columns(size=(cases + controls).astype(np.int64)))
    if doubt := doubt_reversed(roles, cases, controls):
        roles.warnings.append(("coding_reversed", doubt))
    return subjects


def _numbered(rows: pl.DataFrame, within: list[str]) -> Ints:
    changes = pl.any_horizontal(pl.col(within).ne(pl.col(within).shift()).fill_null(False))
    return rows.select(changes.cum_sum()).to_series().to_numpy().astype(np.int64)


def _variable(
    roles: Roles, role: str, term: Term, read: Read, values: np.ndarray, subjects: Subjects
) -> Variable:
    variable = Variable(roles.columns[role], f"/{role}", term, read.type, values, echo=read.echo)
    if read.type == "continuous":
        return variable
    levels, reference = read.levels, read.reference
    if levels is None:
        values, levels = _cut(roles, variable, subjects)
        reference = _level_named(variable, levels)
    if read.type == "binary":
        return replace(variable, levels=levels, scores=[0, 1])
    occupied = np.bincount(values, minlength=len(levels)) > 0
    if reference is not None and not occupied[reference]:
        detail = (
            f"No one who is analysed has the `reference` {quoted(levels[reference])} of column "
            f"{quoted(variable.name)}. Choose another."
        )
        raise InvalidInput(detail, f"/{role}/reference")
    if empty := [level for level, is_used in zip(levels, occupied, strict=True) if not is_used]:
        message = (
            f"No one who is analysed is at {listing(empty)} of column {quoted(variable.name)}, so the level "
            "was dropped."
        )
        roles.warnings.append(("empty_level", message))
    place, levels = (
        occupied.cumsum() - 1,
        [level for level, is_used in zip(levels, occupied, strict=True) if is_used],
    )
    variable = replace(
        variable, values=place[values], levels=levels, scores=np.flatnonzero(occupied).tolist()
    )
    return replace(
        variable,
        reference=_usual_reference(variable, subjects) if reference is None else int(place[reference]),
    )


def _usual_reference(variable: Variable, subjects: Subjects) -> int:
    if variable.is_ordered or len(variable.levels) < 2:
        return 0
    return int(np.bincount(variable.values.astype(np.int64), subjects.controls).argmax())


def _level_named(variable: Variable, levels: list[str]) -> int | None:
    reference = variable.term.reference
    if reference is not None and str(reference).lower() not in levels:
        detail = (
            f"Column {quoted(variable.name)} has no level {quoted(reference)}. Choose its `reference` from "
            f"{listing(levels)}."
        )
        raise InvalidInput(detail, f"{variable.pointer}/reference")
    return None if reference is None else levels.index(str(reference).lower())


def _cut(roles: Roles, variable: Variable, subjects: Subjects) -> tuple[Ints, list[str]]:
    amounts, groups, controls = variable.values, variable.term.quantiles, subjects.controls
    if not groups:
        return _grouped(amounts, np.array(variable.term.cuts or []), 15)
    above, lowest = amounts > amounts.min(), f"{amounts.min() + 0:.15g}"
    held = controls[~above].sum()
    is_apart = bool(above.any() and held * groups >= controls.sum())
    if is_apart:
        cuts = _quantiles(amounts[above], controls[above], groups - 1)
        cuts = cuts[cuts > amounts[above].min()]
        role = " and the reference" if variable.term.reference is None else ""
        rest = "are cut at the quantiles of the controls above it" if len(cuts) else "are one group"
        message = (
            f"The lowest value of column {quoted(variable.name)}, {lowest}, holds "
            f"{held / controls.sum():.0%} of the controls, so it is a group of its own{role}. The other "
            f"values {rest}."
        )
        roles.warnings.append(("lowest_value_apart", message))
    else:
        cuts = _quantiles(amounts, controls, groups)
    if len(cuts) < groups - 1 - is_apart:
        message = f"Some quantiles of column {quoted(variable.name)} are equal, so their groups were merged."
        roles.warnings.append(("quantiles_tied", message))
    if not is_apart:
        return _grouped(amounts, cuts, 6)
    if not len(cuts):
        return above.astype(np.int64), [lowest, f"over {lowest}"]
    places, levels = _grouped(amounts, cuts, 6)
    return places + above, [lowest, f"over {lowest} to {levels[0]}", *levels[1:]]


def _quantiles(amounts: np.ndarray, controls: Floats, groups: int) -> Floats:
    """Those that differ. They are type 7 of Hyndman and Fan, with each row counted for its controls."""
    if not controls.any():
        return np.zeros(0)
    order = np.argsort(amounts)
    reached = controls[order].cumsum()
    whole, part = np.divmod(np.arange(1, groups) * (reached[-1] - 1), groups)
    low, high = (
        amounts[order][np.searchsorted(reached, at, side="right")] for at in (whole, whole + (part > 0))
    )
    return np.asarray(np.unique(low + (high - low) * part / groups))


def _grouped(amounts: np.ndarray, cuts: Floats, fewest_digits: int) -> tuple[Ints, list[str]]:
    places = np.searchsorted(cuts, amounts, side="right").astype(np.int64)
    return places, band_names(_cut_names(cuts, amounts, places, fewest_digits))


def _cut_names(cuts: Floats, amounts: np.ndarray, places: Ints, fewest_digits: int) -> list[str]:
    """Rounded only so far that a reader who applies them gets the same groups."""
    for digits in range(fewest_digits, 16):
        short = [float(f"{cut:.{digits}g}") for cut in cuts]
        if len(set(short)) == len(short) and (np.searchsorted(short, amounts, side="right") == places).all():
            return [f"{cut:.15g}" for cut in short]
    return [repr(cut).removesuffix(".0") for cut in cuts.tolist()]
