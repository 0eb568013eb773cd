"""What a mapping would mean, worked out from a data set's description by the rules that read its file."""

from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.common.wording import counted
from planner.data.mapping.coding import decode
from planner.data.mapping.fields import Coding
from planner.data.mapping.term_fields import Term
from planner.data.mapping.terms import natural_type
from planner.data.sheet import Sheet
from planner.data.table.names import find_column
from planner.data.values import in_natural_order

ColumnProfile = dict[str, Any]  # One of the columns that `profile.describe` gives


def all_values(column: ColumnProfile) -> list[str]:
    """None are listed if there are too many to list them all."""
    return list(column["values"]) if column["distinct"] <= len(column["values"]) else []


def column_meant(columns: list[ColumnProfile], wanted: str) -> str | None:
    # Each column gets a cell of its own, so that two which share a name are never taken for equal.
    cells = pl.DataFrame({column["name"]: [column["name"]] for column in columns})
    try:
        return find_column(Sheet(cells, pl.Series([1]), {}), wanted, "")
    except InvalidInput:
        return None


def _sample(column: ColumnProfile, read_as: dict[str, Any]) -> Sheet:
    cells = pl.Series(column["name"], column["values"], pl.String).to_frame()
    return Sheet(cells, pl.Series(range(cells.height)), read_as, {column["name"]: column["labels"]})


def type_meant(column: ColumnProfile, term: dict[str, Any], read_as: dict[str, Any]) -> str:
    return natural_type(
        _sample(column, read_as), column["name"], Term.parse({**term, "column": column["name"]})
    )


def in_outline(column: ColumnProfile) -> str:
    """Its values with their numbers of rows. A data set that an earlier version saved has no such numbers."""
    values, rows = all_values(column), dict(zip(column["values"], column.get("counts", ()), strict=False))
    parts = [
        f"“{value}”"
        + (f" = {column['labels'][value]}" if value in column["labels"] else "")
        + (f" ({rows[value]:,})" if rows else "")
        for value in in_natural_order(pl.DataFrame({"value": values}, {"value": pl.String}), "value")["value"]
    ]
    span = " from {:g} to {:g}".format(*column["range"]) if column.get("range") else ""
    seen = ", ".join(parts) or f"{column['distinct']:,} different values{span}"
    return (
        f"Values{', with their rows' * bool(parts and rows)}: {seen}. Missing in "
        f"{counted(column['missing'], 'row')}."
    )


def meanings(column: ColumnProfile, coding: dict[str, Any], read_as: dict[str, Any]) -> list[str]:
    """For each of `all_values`: yes, no or missing. All are blank if the coding leaves any in doubt."""
    name, values = column["name"], all_values(column)
    if not values:
        return []
    try:
        flags = decode(_sample(column, read_as), [name], Coding.parse({**coding, "column": name}), "").flags[
            0
        ]
    except InvalidInput:
        return [""] * len(values)
    return [{True: "yes", False: "no", None: "missing"}[flag] for flag in flags]
