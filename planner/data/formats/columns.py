"""A typed column of polars or pandas as text, without needing pandas or pyarrow."""

from typing import Any

import polars as pl

from planner.data.formats.source import cell_text


def polars_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series([cell_text(value) for value in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def pandas_text(column: Any) -> pl.Series:
    if str(column.dtype) in ("bool", "int8", "int16", "int32", "int64", "float32", "float64"):
        return polars_text(pl.Series(column.to_numpy()))
    try:
        codes, distinct = column.factorize()
    except TypeError:  # Lists and other values that cannot be hashed.
        codes, distinct = column.map(str).factorize()
    # A missing value has the code -1, which picks the null at the end.
    return pl.Series([*map(cell_text, distinct), None], dtype=pl.String).gather(codes)
