"""Turns a pandas or polars data frame into a sheet, without needing pandas or pyarrow."""

from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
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
        header, columns = frame.columns, [_polars_text(column.alias("")) for column in frame]
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        require_table(limits, *frame.shape)
        # A named index, such as the set, is a column to its user.
        levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        frame = frame.reset_index(level=levels) if levels else frame
        header = [" ".join(map(str, name)) if isinstance(name, tuple) else name for name in frame.columns]
        columns = [_pandas_text(column) for _, column in frame.items()]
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


def _polars_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series([cell_text(value) for value in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def _pandas_text(column: Any) -> pl.Series:
    if str(column.dtype) in ("bool", "int8", "int16", "int32", "int64", "float32", "float64"):
        return _polars_text(pl.Series(column.to_numpy()))
    try:
        codes, distinct = column.factorize()
    except TypeError:  # Lists and other values that cannot be hashed.
        codes, distinct = column.map(str).factorize()
    # A missing value has the code -1, which picks the null at the end.
    return pl.Series([*map(cell_text, distinct), None], dtype=pl.String).gather(codes)
