"""Finds the rows below the subjects that sum them up, such as Min and Median."""

import re

import numpy as np
import polars as pl

from planner.data.values import cleaned, numbers
from planner.data.words import MISSING, UNKNOWN_WORDS, looks_numeric

_MOST_ROWS, _COMPARED_COLUMNS, _SAMPLED_ROWS = 20, 30, 200
_STATISTIC = re.compile(
    r"(?i)\W*(min|max|mean|median|average|mode|sum|count|n|s\.?d|st\w*\.? ?dev|var)(imum|iance)?\W*"
)


def find_summaries(cells: pl.DataFrame) -> list[int]:
    """Their positions. Each begins with a label unlike its column, and half hold a statistic of the rows
    above.
    """
    cells, first = cells[:, :_COMPARED_COLUMNS], cells.height
    labels: dict[int, tuple[int, str]] = {}
    while first > max(cells.height - _MOST_ROWS, 2) and (label := _leading_label(cells.row(first - 1))):
        first -= 1
        labels[first] = label
    above = cells[:first]
    # Where a column holds words anyway, only several rows with the names of statistics stand out from it.
    named = [row for row, (_, text) in labels.items() if _STATISTIC.fullmatch(text)]
    if len(named) > 1:
        first, above = min(named), cells[: min(named)]
    elif len(set(labels.values())) < len(labels) or not (
        labels and all(_is_unlike(above[:, place], place) for place, _ in labels.values())
    ):  # A set or a group, since no statistic comes twice
        return []
    statistics = [_statistics(column) for column in above]
    rows = list(range(first, cells.height))
    return (
        rows if 2 * sum(_holds_a_statistic(cells.row(row), statistics) for row in rows) >= len(rows) else []
    )


def _leading_label(row: tuple[str | None, ...]) -> tuple[int, str] | None:
    written = [
        (place, text) for place, cell in enumerate(row) if not re.match(MISSING, text := (cell or "").strip())
    ]
    if len(written) < 2 or not any(looks_numeric(text) for _, text in written[1:]):
        return None
    text = written[0][1]
    is_label = not re.search(r"\d", re.sub(r"^(Q[13]|[13]\w\w Qu\.?|[257][05]%)$", "", text))
    return written[0] if is_label and text.lower() not in UNKNOWN_WORDS else None


def _is_unlike(column: pl.Series, place: int) -> bool:
    written = cleaned(column.tail(_SAMPLED_ROWS))
    written = written.filter(~written.str.contains(MISSING))
    return written.str.contains(r"\d").all() if written.len() else place == 0


def _statistics(column: pl.Series) -> np.ndarray:
    values = numbers(cleaned(column), None).drop_nulls().to_numpy()
    if len(values) < 2:
        return np.full(12, np.nan)
    commonest = pl.Series(values).mode().min()
    spreads = [values.std(ddof=1), values.std(), values.var(ddof=1)]
    return np.array(
        [
            *np.quantile(values, [0, 0.25, 0.5, 0.75, 1]),
            values.mean(),
            values.sum(),
            len(values),
            commonest,
            *spreads,
        ]
    )


def _holds_a_statistic(row: tuple[str | None, ...], statistics: list[np.ndarray]) -> bool:
    """The same one in every column, to the digits that are written."""
    texts = cleaned(pl.Series(row, dtype=pl.String))
    stated, decimals = (
        numbers(texts, None).to_numpy(),
        texts.str.extract(r"[.,](\d+)$").str.len_chars().fill_null(9),
    )
    given = ~np.isnan(stated) & ~np.isnan(np.array(statistics)[:, 0])
    agrees = (
        np.abs(np.array(statistics).T - stated) <= 0.51 * 10.0 ** -decimals.to_numpy().astype(float) + 1e-9
    )
    return bool(given.any() and agrees[:, given].all(axis=1).any())
