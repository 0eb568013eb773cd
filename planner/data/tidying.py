"""Takes out the rows that hold no data: blank rows, repeated headers, totals and footnotes."""

import dataclasses
import re
from collections.abc import Sequence

import polars as pl

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.data.sheet import Sheet
from planner.data.sizes import require_table
from planner.data.tally import EXCLUDED
from planner.data.words import TOTAL, filled, looks_like_note, looks_numeric, quoted, rows_named

MOST_FOOTNOTES = 200
# Subtotals belong to tables of counts, which are short; of a long file only the end is searched.
ROWS_SEARCHED_FOR_TOTALS = 20_000
LABEL_COLUMNS = 6


def tidied(sheet: Sheet, limits: Limits, notes: Sequence[int] = ()) -> Sheet:
    """`notes` are rows that the parser has left out already."""
    first_column = (
        sheet.cells.to_series().str.strip_chars() if sheet.cells.width else pl.Series(dtype=pl.String)
    )
    blank, repeats = _blank_rows(sheet, first_column), _repeated_headers(sheet)
    sheet = _without(sheet, blank)
    sheet = _set_aside(sheet, repeats, "repeated header")
    sheet = _set_aside(sheet, sorted([*notes, *_footnotes(sheet)]), "note")
    totals, doubtful = _totals(sheet)
    sheet = _set_aside(sheet, totals, "totals row")
    if doubtful:
        message = (
            f"The label in {rows_named(doubtful)} reads like a total, but the numbers are not the sums of "
            "the other rows, so it was counted as data. If it is a total, delete it from the file."
        )
        sheet = dataclasses.replace(sheet, warnings=[*sheet.warnings, ("possible_totals", message)])
    _require_table_shape(sheet)
    require_table(limits, *sheet.cells.shape)
    return sheet


def _require_table_shape(sheet: Sheet) -> None:
    if sheet.cells.width == 1:
        raise InvalidInput(
            f"Only one column was found, {quoted(sheet.cells.columns[0])}, and an analysis needs at least "
            "two. Give the `delimiter` or the `sheet`, or check that this is the data file.",
            "/file",
        )
    if sheet.cells.is_empty():
        raise InvalidInput("The table has no rows of data; add a row for each subject or set.", "/file")


def _without(sheet: Sheet, rows: Sequence[int]) -> Sheet:
    if not rows:
        return sheet
    kept = ~sheet.rows.is_in(rows)
    return dataclasses.replace(sheet, cells=sheet.cells.filter(kept), rows=sheet.rows.filter(kept))


def _set_aside(sheet: Sheet, rows: Sequence[int], reason: str) -> Sheet:
    if not rows:
        return sheet
    listed = pl.DataFrame({"reason": reason, "row": rows}).match_to_schema(EXCLUDED, missing_columns="insert")
    message = f"Not counted, as it looks like a {reason}: {rows_named(rows)}."
    return dataclasses.replace(
        _without(sheet, rows),
        set_aside=pl.concat([sheet.set_aside, listed]),
        warnings=[*sheet.warnings, (reason.replace(" ", "_") + "_skipped", message)],
    )


def _blank_rows(sheet: Sheet, first_column: pl.Series) -> list[int]:
    positions = (first_column.fill_null("") == "").arg_true()
    for column in sheet.cells:
        if positions.is_empty():
            break
        positions = positions.filter(column.gather(positions).str.strip_chars().fill_null("") == "")
    return sheet.rows.gather(positions).to_list()


def _repeated_headers(sheet: Sheet) -> list[int]:
    named = [column for column in sheet.cells if not re.search(r"^column_\d+$|\(column \d+\)$", column.name)]
    if not named:
        return []
    positions = named[0].str.contains_any([named[0].name], ascii_case_insensitive=True).arg_true()
    for column in named:
        if positions.is_empty():
            return []
        texts = column.gather(positions).str.strip_chars().str.to_lowercase()
        positions = positions.filter(texts == column.name.lower())
    # Under the header "case,exposed", a row "case,exposed" may be a subject.
    cannot_be_values = any(
        not looks_numeric(column.name) and column.head(100).str.contains(r"^\s*\d").any() for column in named
    )
    return sheet.rows.gather(positions).to_list() if cannot_be_values else []


def _footnotes(sheet: Sheet) -> list[int]:
    rows = []
    for position in range(sheet.cells.height - 1, max(sheet.cells.height - 1 - MOST_FOOTNOTES, 0), -1):
        cells = [cell or "" for cell in sheet.cells.row(position)]
        if len(filled(cells)) > 1 or not looks_like_note(cells):
            break
        rows.append(int(sheet.rows[position]))
    return rows


def _totals(sheet: Sheet) -> tuple[list[int], list[int]]:
    """The rows that are totals, and those that are only labelled so."""
    if sheet.cells.height < 3:
        return [], []
    start = max(sheet.cells.height - ROWS_SEARCHED_FOR_TOTALS, 0)
    labels = sheet.cells[start:, :LABEL_COLUMNS]
    marks = labels.select(pl.all().str.contains(TOTAL).fill_null(False))
    marked = marks.select(pl.any_horizontal(pl.all())).to_series().arg_true() + start
    last = pl.Series([sheet.cells.height - 1])
    if 0 < 2 * marked.len() <= sheet.cells.height and _adds_up(sheet.cells, marked, least_columns=1):
        return sheet.rows.gather(marked).to_list(), []
    # A last row is a total if it begins with a label that no other row has, or holds the columns' sums.
    leading = next((column.name for column in labels if (column[-1] or "").strip()), None)
    labelled = leading is not None and marks[leading][-1] and marks[leading].sum() == 1
    if labelled or (sheet.cells.height > 4 and _adds_up(sheet.cells, last, least_columns=2)):
        return [int(sheet.rows[-1])], []
    # "Total" may be a value, as of a hysterectomy; then it is in no first column, or in many rows.
    leading_marks = marks.to_series().arg_true() + start
    return [], sheet.rows.gather(leading_marks).to_list() if 4 * leading_marks.len() <= labels.height else []


def _adds_up(cells: pl.DataFrame, positions: pl.Series, least_columns: int) -> bool:
    """Whether these rows' numbers sum the other rows, once or (as subtotals and a total) several times."""
    summed = 0
    for column in cells:
        stated = _numbers(column.gather(positions))
        if stated.null_count() == stated.len():
            continue
        numbers = column.cast(pl.Float64, strict=False) if column.len() > 1000 else _numbers(column)
        others = numbers.scatter(positions, None)
        total, rest = float(stated.sum()), float(others.sum())
        if not any(abs(total - times * rest) < 1e-6 for times in range(1, min(positions.len(), 3) + 1)):
            return False
        summed += bool(stated.max() > (others.max() or 0))  # type: ignore[operator]
    return summed >= least_columns


def _numbers(texts: pl.Series) -> pl.Series:
    return texts.str.strip_chars().str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
