"""From a sheet and a mapping to the counts that a design analyses."""

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.mapping.fields import Mapping
from planner.data.mapping.identifiers import joined_labels, set_keys, stratum_levels
from planner.data.mapping.roles import Roles
from planner.data.sheet import Sheet
from planner.data.tally import MATCHED_COUNTS, STRATUM_COUNTS, Tally
from planner.data.words import quoted, rows_named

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


CELL = ["controls", "case_exposed", "exposed_controls"]


def count_subject_rows(roles: Roles) -> Tally:
    """`count` is the number of identical subjects within the row's set."""
    case, exposed, count = pl.col("case"), pl.col("exposure"), pl.col("count")
    values = roles.flags("case") | roles.flags("exposure")
    values |= {"set": set_keys(roles.sheet, roles.columns["set"]), "count": roles.counts("count")}
    subjects = roles.complete(roles.frame(values), ["set", "case", "exposure", "count"], count)
    sets = (
        subjects.lazy()
        .select(
            "set",
            cases=count * case,
            controls=count * ~case,
            case_exposed=count * (case & exposed),
            exposed_controls=count * (~case & exposed),
        )
        .group_by("set")
        .sum()
        .collect()
    )
    _require_one_case_each(roles, subjects, sets)
    no_case, no_control = pl.col("cases") == 0, pl.col("controls") == 0
    for reason, lacking in (
        ("set without a case", no_case),
        ("set without a control", no_control & ~no_case),
    ):
        if not (dropped := sets.filter(lacking)).is_empty():
            roles.exclude(subjects.join(dropped, on="set", how="semi"), reason, None, count)
    kept = sets.filter(~no_case, ~no_control).select(*CELL, sets=pl.lit(1))
    return _tally(roles, kept, "set")


def count_set_rows(roles: Roles) -> Tally:
    """`count` is the number of identical sets. A missing control only makes its set smaller."""
    control_roles, count = roles.listed_in("control_exposures"), pl.col("count")
    sets = roles.frame(roles.flags("exposure", control_roles) | {"count": roles.counts("count")})
    sets = sets.with_columns(
        controls=pl.sum_horizontal(pl.col(control_roles).is_not_null().cast(pl.Int64)),
        exposed_controls=pl.sum_horizontal(pl.col(control_roles).cast(pl.Int64)),
    )
    sets = roles.complete(sets, ["exposure", "count"], count * (1 + pl.col("controls")))
    roles.exclude(sets.filter(pl.col("controls") == 0), "set without a control", None, count)
    sets = sets.filter(pl.col("controls") > 0, count > 0)
    for role in control_roles:
        roles.exclude(sets.filter(pl.col(role).is_null()), "missing control", role, count)
    return _tally(roles, sets.rename({"exposure": "case_exposed", "count": "sets"}), "exposure")


def _tally(roles: Roles, sets: pl.DataFrame, role_to_check: str) -> Tally:
    if sets.is_empty():
        raise roles.nothing_left("set with both a case and a control", role_to_check)
    counts = sets.group_by(CELL).agg(pl.col("sets").cast(pl.Int64).sum()).cast(MATCHED_COUNTS)
    return roles.tally(counts.sort(CELL, descending=[False, True, True]))


def _require_one_case_each(roles: Roles, subjects: pl.DataFrame, sets: pl.DataFrame) -> None:
    crowded = sets.filter(pl.col("cases") > 1)
    if crowded.is_empty():
        return
    cases = subjects.filter("case", pl.col("count") > 0).join(crowded, on="set", how="semi").sort("row")
    first = cases.filter(pl.col("set") == cases["set"][0])
    column = roles.columns["set"]
    message = (
        f"Set {quoted(roles.set_names(first)[0])} in column {quoted(column)} has "
        f"{first['count'].sum():,} cases "
        f"({rows_named(first['row'].to_list())}), and a matched set has one. "
    )
    if crowded.height > 1:
        message += f"In all, {crowded.height:,} of {sets.height:,} sets have several. "
    message += f'Check the set and case columns, or use the design "stratified" with "strata": ["{column}"].'
    if (first["count"] > 1).any():
        message += (
            " Beside `set`, `count` counts the subjects within a set. If it counts identical sets, "
            "give a row per set, with `control_exposures`."
        )
    raise InvalidInput(message, "/set")
