"""A typed column of polars or pandas as text, without needing pandas or pyarrow."""

from contextlib import suppress
from typing import Any

import numpy as np
import polars as pl

from planner.data.formats.source import DOUBLE_DIGITS, SINGLE_DIGITS, cell_text

_DIGITS_BY_BYTES = {2: 3, 4: SINGLE_DIGITS, 8: DOUBLE_DIGITS}
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


def polars_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        rounded = pl.Series(column.name, _without_noise(column.to_numpy()), nan_to_null=True)
        return rounded.cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.Binary:
        with suppress(pl.exceptions.PolarsError):  # Not UTF-8
            return column.cast(pl.String)
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary, pl.Duration):
        return pl.Series([cell_text(value) for value in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)


def _without_noise(stored: np.ndarray) -> np.ndarray:
    """Rounds fractions as `cell_text` does, but a column at a time."""
    digits, values = _DIGITS_BY_BYTES[stored.itemsize], stored.astype(float)
    at = np.flatnonzero(np.isfinite(values) & (values != np.rint(values)))
    fractions = values[at]
    places = digits - 1 - np.floor(np.log10(np.abs(fractions))).astype(int)
    scale = _EXACT_POWERS.take(places, mode="clip")
    scaled = fractions * scale
    whole = np.rint(scaled)
    values[at] = whole / scale
    # Arithmetic cannot settle a seeming tie, or a number whose scale is not exact.
    size = np.abs(scaled)
    is_hard = (np.abs(scaled - whole) == 0.5) | (size < 10 ** (digits - 1)) | (size >= 10**digits)
    values[at[is_hard]] = [float(f"{each:.{digits}g}") for each in fractions[is_hard].tolist()]
    return values


def pandas_text(column: Any) -> pl.Series:
    if str(column.dtype) in ("bool", "int8", "int16", "int32", "int64", "float32", "float64"):
        return polars_text(pl.Series(column.to_numpy()))
    try:
        codes, distinct = column.factorize()
    except TypeError:  # Lists and other values that cannot be hashed.
        codes, distinct = column.map(str).factorize()
    # Nullable and categorical columns hold floats too.
    if (stored := np.asarray(distinct)).dtype in (np.float32, np.float64):
        texts = polars_text(pl.Series(stored))
    else:
        texts = pl.Series([*map(cell_text, distinct)], dtype=pl.String)
    # A missing value has the code -1, which picks the null at the end.
    return texts.extend_constant(None, 1).gather(codes)
