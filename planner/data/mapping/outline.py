"""What a mapping would mean, worked out from a data set's description by the rules that read its file."""

from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.mapping.coding import decode
from planner.data.mapping.fields import Coding
from planner.data.sheet import Sheet
from planner.data.table.names import find_column

Column = dict[str, Any]  # One of the columns that `profile.describe` gives


def all_values(column: Column) -> list[str]:
    """None are listed if there are too many to list them all."""
    return list(column["values"]) if column["distinct"] <= len(column["values"]) else []


def column_meant(columns: list[Column], wanted: str) -> str | None:
    # Each column gets a cell of its own, so that two which share a name are never taken for equal.
    cells = pl.DataFrame({column["name"]: [column["name"]] for column in columns})
    try:
        return find_column(Sheet(cells, pl.Series([1]), {}), wanted, "")
    except InvalidInput:
        return None


def meanings(column: Column, coding: dict[str, Any], read_as: dict[str, Any]) -> list[str]:
    """For each of `all_values`: yes, no or missing. All are blank if the coding leaves any in doubt."""
    name, values = column["name"], all_values(column)
    if not values:
        return []
    cells = pl.Series(name, values, pl.String).to_frame()
    sheet = Sheet(cells, pl.Series(range(len(values))), read_as, {name: column["labels"]})
    try:
        flags = decode(sheet, [name], Coding.parse({**coding, "column": name}), "").flags[0]
    except InvalidInput:
        return [""] * len(values)
    return [{True: "yes", False: "no", None: "missing"}[flag] for flag in flags]
