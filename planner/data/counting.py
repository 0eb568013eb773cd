"""From a sheet and a mapping to the counts that a design analyses."""

import polars as pl

from planner.data.identifiers import joined_labels, stratum_levels
from planner.data.mapping import Mapping
from planner.data.matched_sets import count_set_rows, count_subject_rows
from planner.data.roles import Roles
from planner.data.sheet import Sheet
from planner.data.tally import STRATUM_COUNTS, Tally

ONLY_STRATUM = "all"


def count_subjects(sheet: Sheet, design: str, mapping: Mapping) -> Tally:
    """The tally's warnings and exclusions include those of reading the sheet."""
    mapping.check_layout(design)
    roles = Roles(sheet, mapping)
    if design != "matched":
        return _count_strata(roles)
    return count_set_rows(roles) if mapping.control_exposures else count_subject_rows(roles)


def _count_strata(roles: Roles) -> Tally:
    levels = {role: stratum_levels(roles.sheet, roles.columns[role]) for role in roles.listed_in("strata")}
    rows = _cases_and_controls(roles, {role: places for role, (places, _) in levels.items()})
    for role, who in (("case_count", "case"), ("control_count", "control")):
        if rows[role].sum() == 0:
            raise roles.nothing_left(who, role if role in roles.columns else "case")

    exposed, cases, controls = pl.col("exposure"), pl.col("case_count"), pl.col("control_count")
    cells = rows.select(
        *levels,
        exposed_cases=cases * exposed,
        unexposed_cases=cases * ~exposed,
        exposed_controls=controls * exposed,
        unexposed_controls=controls * ~exposed,
    )
    if levels:
        strata = cells.group_by(*levels).sum().sort(*levels)
        names = joined_labels([labels.gather(strata[role]) for role, (_, labels) in levels.items()])
    else:
        strata, names = cells.sum(), pl.Series([ONLY_STRATUM])
    return roles.tally(strata.with_columns(stratum=names).select(STRATUM_COUNTS.names()))


def _cases_and_controls(roles: Roles, strata: dict[str, pl.Series]) -> pl.DataFrame:
    """The complete rows, each with its `case_count` and `control_count` whatever the layout."""
    if "case" in roles.columns:
        case, count = pl.col("case"), pl.col("count")
        values = roles.flags("case") | roles.flags("exposure") | strata | {"count": roles.counts("count")}
        rows = roles.complete(roles.frame(values), list(values), count)
        return rows.with_columns(case_count=count * case, control_count=count * ~case)
    totals = {role: roles.counts(role) for role in ("case_count", "control_count")}
    values = roles.flags("exposure") | strata | totals
    known = pl.sum_horizontal(*totals)
    # A row with a blank total is listed even if its other total is zero.
    subjects = pl.when((known > 0) | pl.all_horizontal(pl.col(*totals).is_not_null())).then(known)
    return roles.complete(roles.frame(values), list(values), subjects)
