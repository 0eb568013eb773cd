"""Reads a column of counts."""

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.levels import levels_of, rarest_located
from planner.data.sheet import Sheet
from planner.data.values import GROUPED

# Keeps the sum over the largest file exact in double precision.
LARGEST_COUNT = 1_000_000_000


def frequencies(sheet: Sheet, column: str, pointer: str) -> pl.Series:
    """Whole numbers from 0, and null where the count is missing."""
    levels = levels_of(sheet, [column]).filter(~pl.col("missing"))
    number, text = pl.col("number"), pl.col("text")
    # Among plain whole numbers, 2.000 is as likely two thousand as two.
    read_as_decimals = (number < 1000) & ~text.str.contains(r"[.,]").all()
    ambiguous = levels.filter(text.str.contains(GROUPED), number.is_null() | read_as_decimals)
    if not ambiguous.is_empty():
        raise InvalidInput(
            f"{rarest_located(sheet, ambiguous)}, where the separator could mark thousands or decimals. "
            "Write counts as plain whole numbers.",
            pointer,
        )
    unfit = levels.filter(~(number.is_between(0, LARGEST_COUNT) & (number % 1 == 0)).fill_null(False))
    if not unfit.is_empty():
        raise InvalidInput(
            f"{rarest_located(sheet, unfit)}, but a count is a whole number from 0 to {LARGEST_COUNT:,}. "
            "Correct it, or choose another column; weights and percentages cannot be used.",
            pointer,
        )
    counts = levels["number"].cast(pl.Int64)
    return sheet.cells[column].replace_strict(levels["raw"], counts, default=None, return_dtype=pl.Int64)
