"""What can be read, but may not mean what it seems to. Each message quotes the value or column in doubt."""

import math
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from planner.common.errors import InvalidInput
from planner.core.arrays import Floats
from planner.data.sheet import Sheet
from planner.data.values import GROUPED
from planner.data.words import UNSAVED_FORMULA, is_named, listing, quoted

Doubts = list[tuple[str, str]]

_LIKE_A_CODE = re.compile(r"-?(9+(\.9+)?|9+[5-8]|88+|77+|6{3,}|-[1-9])")
_FAR, _VERY_FAR = 0.5, 50  # As multiples of the range of the other values
_MOST_CODES, _LARGEST_TABLE, _MOST_COLUMNS = 4, 5_000, 60


def looks_like_a_code(value: object) -> bool:
    return bool(_LIKE_A_CODE.fullmatch(f"{value:g}" if isinstance(value, float) else str(value)))


def unknown_codes(values: Floats) -> list[float]:
    """Those that look like a code for unknown. `values` are distinct and ascending."""
    below = values[values < 0]
    low = (
        below.tolist()
        if len(below) <= _MOST_CODES and len(below) < len(values) and all(map(looks_like_a_code, below))
        else []
    )
    # −1, 0, 1 is a scale, and not a code.
    low = (
        []
        if low
        and low == list(range(int(low[0]), 0))
        and values[-1] == -low[0]
        and len(values) == 1 - 2 * low[0]
        else low
    )
    rest = values[len(low) :]
    return [*low, *_far_out(rest), *([] if low else [-each for each in _far_out(-rest[::-1])])]


def _far_out(values: Floats) -> list[float]:
    for count in range(min(_MOST_CODES, len(values) - 2), 0, -1):
        rest, suspects = values[:-count], values[-count:]
        gap, spread = suspects[0] - rest[-1], rest[-1] - rest[0]
        is_coded = all(looks_like_a_code(abs(each)) for each in suspects) and gap > max(
            _FAR * spread, 2 * np.diff(rest).max()
        )
        if is_coded or (len(rest) >= 5 and gap > _VERY_FAR * spread):
            return list(suspects.tolist())
    return []


def of_numbers(column: str, numbers: pl.Series, read_as: str, missing_field: str) -> Doubts:
    codes = unknown_codes(np.unique(numbers.drop_nulls().to_numpy()))
    message = (
        f"Column {quoted(column)} has {listing([f'{code:.15g}' for code in codes])}, far from its other "
        "values, "
        f"and read as {read_as}. If that is a code for unknown, list it in `{missing_field}`."
    )
    return [("possible_unknown_code", message)] if codes else []


def of_separators(sheet: Sheet, levels: pl.DataFrame, at_least: float | None = None) -> Doubts:
    """1.250 beside 900, where nothing in the column shows what the mark means."""
    text, number = pl.col("text"), pl.col("number")
    marked = levels.filter(~pl.col("missing"), number.is_not_null(), text.str.contains("[.,]"))
    if (
        not sheet.read_as.get("delimiter")
        or marked.is_empty()
        or not marked["text"].str.contains(GROUPED).all()
    ):
        return []
    other = pl.when(number.abs() < 1000).then(number * 1000).otherwise(number / 1000)
    doubtful = marked.filter(text.str.count_matches("[.,]") == 1)
    if at_least is not None:
        doubtful = doubtful.filter((number >= at_least) != (other >= at_least))
    has_whole_numbers = marked.height < levels.filter(number.is_not_null()).height
    if doubtful.is_empty() or not (has_whole_numbers or (at_least or 0) >= 1000):
        return []
    written, read, alternative = doubtful.sort("text").select("text", "number", other.alias("other")).row(0)
    message = (
        f"In column {quoted(levels['column'][0])}, {quoted(written)} was read as {read:.15g}, but could be "
        f"{alternative:.15g}. If so, write the column's numbers without thousands separators, and with a "
        "decimal point."
    )
    return [("ambiguous_separator", message)]


def of_set_sizes(names: Sequence[str], sizes: Sequence[int], is_odd: Sequence[bool]) -> Doubts:
    """For the largest sets, largest first. `is_odd` says whether a name looks like a placeholder."""
    for place, (name, size) in enumerate(zip(names[:-1], sizes, strict=False)):
        rival = sizes[place + 1]
        if size > max(2 * rival, rival + 2) or (is_odd[place] and size > rival and place < 2):
            return [placeholder_set(name, f"has {size:,} subjects, and the next largest {rival:,}")]
    return []


def placeholder_set(name: str, why: str) -> tuple[str, str]:
    return (
        "possible_placeholder_set",
        (
            f"The set {quoted(name)} {why}. If it stands for subjects who were not matched, list it in "
            "`set.missing`."
        ),
    )


def of_frequencies(sheet: Sheet, mapped: Sequence[str], has_sets: bool) -> Doubts:
    """When no count is mapped: a column that may say how many people each row stands for."""
    cells = sheet.cells
    others = [name for name in cells.columns if name not in mapped and not is_named(name, "row_label")]
    # Beside a set, a column "n" is as likely the set's size.
    named = [name for name in others if is_named(name, "count") and not (has_sets and len(name) < 4)]
    is_small = cells.height <= _LARGEST_TABLE and len(others) <= _MOST_COLUMNS and not has_sets
    for name in named or others * is_small:
        values = cells[name].str.strip_chars().cast(pl.Float64, strict=False)
        is_counts = (
            values.null_count() == cells[name].null_count()
            and ((values >= 0) & (values % 1 == 0)).all()
            and (values > 1).any()
        )
        rest = [each for each in others if each != name and not cells[each].is_unique().all()]
        is_row_number = (values.diff().drop_nulls() == 1).all()
        if (
            is_counts
            and not is_row_number
            and (named or _is_tabulated(cells[list(mapped)]) or _is_tabulated(cells[[*mapped, *rest]]))
        ):
            message = (
                f"Column {quoted(name)} looks like frequencies, but each row was counted once. If a row "
                "stands for "
                "that many, give the column as `count`."
            )
            return [("frequencies_unmapped", message)]
    return []


def _is_tabulated(cells: pl.DataFrame) -> bool:
    """Whether there is one row for nearly every combination of values."""
    combinations = math.prod(column.n_unique() for column in cells)
    return cells.n_unique() == cells.height >= max(3, 0.75 * combinations)


def require_written_out(sheet: Sheet, column: str, pointer: str, may_be_sparse: bool) -> None:
    """Refuses a column whose values a spreadsheet shows, but the file does not hold in each row."""
    cells = sheet.cells[column]
    if sheet.read_as.get("format") == "xlsx" and (cells == UNSAVED_FORMULA).any():
        raise InvalidInput(
            f"Column {quoted(column)} has formulas with no saved value, from row "
            f"{sheet.first_row_with(column, UNSAVED_FORMULA)}. Open the workbook in Excel or LibreOffice, "
            "recalculate it, and save it again.",
            pointer,
        )
    if may_be_sparse or cells.null_count() < cells.len() / 3 or cells[0] is None:
        return
    written = cells.drop_nulls()
    starts_a_gap = (cells.is_not_null() & cells.shift(-1, fill_value="").is_null()).sum()
    if written.len() > 1 and starts_a_gap >= 0.75 * written.len() and (written != written.shift()).all():
        raise InvalidInput(
            f"Column {quoted(column)} gives {quoted(cells[0])} and its other values only once, with blanks "
            "below "
            f"them, as in row {sheet.rows.filter(cells.is_null())[0]}. If a blank means the value above, "
            "fill it "
            "down in the file. If it is unknown, write NA.",
            pointer,
        )
