"""Splits lines into fields, and finds the delimiter that does it best."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from planner.common.errors import InvalidInput
from planner.common.limits import MEGABYTE
from planner.data.options import WHITESPACE

# In order of preference: a file of semicolons may well have a decimal comma in every row.
DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)
SAMPLED_ROWS = 300
SAMPLED_BYTES = 2 * MEGABYTE
_DECLARATION = re.compile(rb'(?i)"?sep=([\t -~])"?[,;\t]*(?=\n)')
_DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]+,\d+\s*")
_UNSPLIT = re.compile(r"[\t;|]|,(?! )|\d +\d+( |$)")  # A comma with a space may be prose, or a date.


csv.field_size_limit(2**31 - 1)  # A long note in a column that is never used must not cost the file.


class Record(NamedTuple):
    """A row's fields, with its first and last line; these differ when a quoted field has line breaks."""

    row: int
    last_row: int
    cells: list[str]


def records(text: bytes, delimiter: str, first_row: int = 1) -> Iterator[Record]:
    """The rows that are not blank. Forgives stray quotes, unless they would swallow other lines."""
    spanned: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", errors="replace", newline="\n"):
            if delimiter == WHITESPACE:
                line = " ".join(line.split()) + "\n"
            spanned.append(line)
            yield line

    def split(source: Iterable[str], strict: bool = False) -> Iterator[list[str]]:
        return csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)

    row = first_row
    try:
        for cells in split(lines()):
            if len(spanned) > 1:
                next(split(spanned, strict=True))
            if any(map(str.strip, cells)):
                yield Record(row, row + len(spanned) - 1, cells)
            row += len(spanned)
            spanned.clear()
    except csv.Error:
        raise InvalidInput(
            f'Row {row} opens a quote (") that is not properly closed. Close or remove the quote.',
            "/file",
        ) from None


def head(text: bytes, delimiter: str, first_row: int = 1) -> list[Record]:
    """The first rows. A fault further down waits for the full reading, where its row is in the table."""
    sample = (
        text[: text.find(b"\n", SAMPLED_BYTES)] if b"\n" in text[SAMPLED_BYTES : 2 * SAMPLED_BYTES] else None
    )
    found: list[Record] = []
    try:
        found.extend(islice(records(sample or text[: 2 * SAMPLED_BYTES], delimiter, first_row), SAMPLED_ROWS))
    except InvalidInput:
        if len(found) < 2:
            raise
    return found


def declared_delimiter(text: bytes) -> tuple[str | None, bytes]:
    """The delimiter of Excel's `sep=;` line, and the text with that line left blank."""
    declaration = _DECLARATION.match(text)
    return (declaration[1].decode(), text[declaration.end() :]) if declaration else (None, text)


def detect_delimiter(text: bytes) -> str:
    present = [delimiter for delimiter in DELIMITERS if delimiter.encode() in text[:SAMPLED_BYTES]]
    if len(present) < 2:
        return present[0] if present else ","
    return max(present, key=lambda delimiter: _fit(text, delimiter))


def _fit(text: bytes, delimiter: str) -> float:
    """High when rows have the same number of fields, and fields hold no other delimiter."""
    try:
        rows = [record.cells for record in head(text, delimiter)]
    except InvalidInput:
        return 0.25  # Above a delimiter that splits nothing, so that the broken quote is reported.
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0
    cells = [cell for row in rows[-50:] for cell in row[:100]]
    whole = sum(not _UNSPLIT.search(cell) or bool(_DECIMAL_COMMA.fullmatch(cell)) for cell in cells)
    regular = max(widths.values()) / len(rows)
    split = widths.total() / len(rows)
    # Spaces are in many a value, so they separate columns only when nothing else does as well.
    return split * (regular + whole / len(cells)) - (0.15 if delimiter == WHITESPACE else 0)
