"""A result as an Excel workbook: a sheet about it, then a sheet for each table."""

import json
import multiprocessing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import xlsxwriter

from planner.common.errors import LimitExceeded
from planner.queries.result import Result
from planner.report.exports import UNBOUNDED

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MOST_ROWS = 1_048_575  # Below the header
_LONGEST_CELL = 32_767
_MOST_CELLS_IN_THIS_PROCESS = 30_000


def require_fit(heights: Mapping[str, int]) -> None:
    for name, height in heights.items():
        if height > _MOST_ROWS:
            raise LimitExceeded(
                f"The table {name} has {height:,} rows, and a worksheet holds {_MOST_ROWS:,}. "
                "Take the tables as CSV instead."
            )


def write_workbook(result: Result, path: Path) -> None:
    require_fit({name: table.height for name, table in result.tables.items()})
    with xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True}) as book:
        about = _add_sheet(book, "about", ["item", "value"], _about(result))
        about.set_column(0, 0, 28)
        about.set_column(1, 1, 110)
        for name, table in result.tables.items():
            _add_sheet(book, name, table.columns, table.iter_rows())


def write_workbook_aside(result: Result, path: Path) -> None:
    """For a server, whose other threads would starve while one writes a large workbook."""
    loaded = replace(result, tables=dict(result.tables))
    if sum(table.height * table.width for table in loaded.tables.values()) <= _MOST_CELLS_IN_THIS_PROCESS:
        write_workbook(loaded, path)
        return
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(write_workbook, loaded, path).result()


def _about(result: Result) -> Iterator[tuple[str, Any]]:
    facts = [
        ("kind", result.kind),
        *result.summary.items(),
        *(("warning", notice["message"]) for notice in result.warnings),
        *((f"query: {name}", value) for name, value in result.query.items()),
        ("method_version", result.method_version),
    ]
    for name, value in facts:
        cell = json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
        if isinstance(cell, str):
            yield from ((name, cell[at : at + _LONGEST_CELL]) for at in range(0, len(cell), _LONGEST_CELL))
        else:
            yield name, cell


def _add_sheet(book: Any, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Any:
    sheet = book.add_worksheet(name)
    sheet.freeze_panes(1, 0)
    sheet.write_row(0, 0, header, book.add_format({"bold": True}))
    for column, title in enumerate(header):
        sheet.set_column(column, column, max(len(title) + 2, 14))
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            # Each type by its own call, because the general one would turn =1+1 into a formula.
            if isinstance(value, bool):
                sheet.write_boolean(row, column, value)
            elif isinstance(value, str):
                sheet.write_string(row, column, value)
            elif value in UNBOUNDED:
                sheet.write_string(row, column, UNBOUNDED[value])
            elif value is not None:
                sheet.write_number(row, column, value)
    return sheet
