"""Turns a pandas or polars data frame into a sheet."""

from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.data.formats.columns import pandas_text, polars_text
from planner.data.formats.source import cell_text
from planner.data.sheet import Sheet
from planner.data.sizes import require_table
from planner.data.table.names import unique_names
from planner.data.table.tidying import tidied


def from_frame(frame: Any, limits: Limits) -> Sheet:
    """Rows are numbered by position, from 1."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        require_table(limits, *frame.shape)
        header, columns = frame.columns, [polars_text(column.alias("")) for column in frame]
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        require_table(limits, *frame.shape)
        # A named index, such as the set, is a column to its user.
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(level=levels) if levels else frame
        header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
        columns = [pandas_text(column) for _, column in frame.items()]
    else:
        raise InvalidInput(
            f"Give the path of a file, or a pandas or polars data frame, not a {type(frame).__name__}.",
            "/file",
        )
    names, warnings = unique_names([cell_text(name) for name in header])
    cells = pl.DataFrame(dict(zip(names, columns, strict=True)))
    read_as = {"format": "frame", "sheets": []} | dict.fromkeys(["encoding", "delimiter", "sheet", "header"])
    rows = pl.int_range(1, cells.height + 1, eager=True)
    return tidied(Sheet(cells, rows, read_as, warnings=warnings), limits)
