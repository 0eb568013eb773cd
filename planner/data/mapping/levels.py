"""The distinct values of columns, which are then read as yes or no, or as numbers."""

from collections.abc import Sequence

import polars as pl

from planner.data.mapping.fields import Scalar
from planner.data.sheet import Sheet
from planner.data.values import cleaned, is_missing, match_keys, numbers
from planner.data.words import quoted


def levels_of(sheet: Sheet, columns: Sequence[str]) -> pl.DataFrame:
    """A row for each spelling in each column.

    `raw` is the cell and `text` the cell cleaned; `key` and `label_key` are what listed values are
    matched against; `rows` is how often it occurs.
    """
    return pl.concat([_levels(sheet, column) for column in columns])


def _levels(sheet: Sheet, column: str) -> pl.DataFrame:
    raw, rows = sheet.cells[column].rename("raw").value_counts()
    text = cleaned(raw)
    number = numbers(text, sheet.read_as["delimiter"])
    label = label_key = pl.repeat(None, raw.len(), dtype=pl.String, eager=True)
    if labels := sheet.labels.get(column):
        label = raw.replace_strict(labels, default=None, return_dtype=pl.String)
        label_key = keys_of(label).set(label.is_null(), None)
    return pl.DataFrame(
        {
            "raw": raw,
            "text": text,
            "number": number,
            "key": match_keys(text, number),
            "label": label,
            "label_key": label_key,
            "missing": is_missing(sheet, column, text),
            "rows": rows,
        }
    ).with_columns(column=pl.lit(column))


def keys_of(values: Sequence[Scalar] | pl.Series) -> pl.Series:
    """The match keys of values that come from a query or from labels."""
    texts = cleaned(pl.Series([str(value) for value in values], dtype=pl.String))
    return match_keys(texts, numbers(texts, None))


def labels_cross_codes(levels: pl.DataFrame) -> bool:
    """As when R saves a factor of 0 and 1 with the codes 1 and 2."""
    label = pl.col("label_key")
    return not levels.filter(label != pl.col("key"), label.is_in(levels["key"].implode())).is_empty()


def listed(levels: pl.DataFrame, values: list[Scalar] | None) -> pl.Series:
    codes = labels = values or []
    key = levels["key"]
    if labels_cross_codes(levels):
        codes = [value for value in labels if not isinstance(value, str)]
        labels = [value for value in labels if isinstance(value, str)]
    by_label = levels["label_key"].is_in(keys_of(labels).implode()).fill_null(False)
    return key.is_in(keys_of(codes).implode()) | by_label


def rarest_located(sheet: Sheet, levels: pl.DataFrame) -> str:
    """Names the least common of these values, which is the likeliest slip, with its column and row."""
    level = levels.sort(pl.col("rows").sum().over("key"), "key", "column", "raw").row(0, named=True)
    label = f" (labelled {quoted(level['label'])})" if level["label"] else ""
    row = sheet.first_row_with(level["column"], level["raw"])
    return f"Column {quoted(level['column'])} has {quoted(level['text'])}{label} in row {row}"
