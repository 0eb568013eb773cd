"""Counts matched sets, from a row per subject or a row per set."""

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.identifiers import set_keys
from planner.data.roles import Roles
from planner.data.tally import MATCHED_COUNTS, Tally
from planner.data.words import quoted, rows_named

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
