"""A result as an Excel workbook: a sheet about it, then a sheet for each table."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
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


def require_fit(heights: Mapping[str, int]) -> None:
    for name, height in heights.items():
        if height > _MOST_ROWS:
            raise LimitExceeded(
                f"The table {name} has {height:,} rows, and a worksheet holds {_MOST_ROWS:,}. "
                "Take the tables as CSV instead."
            )


def write_workbook(result: Result, path: Path) -> None:
    require_fit({name: table.height for name, table in result.tables.items()})
    with xlsxwriter.Workbook(
        path, {"constant_memory": True, "use_zip64": True, "tmpdir": path.parent}
    ) as book:
        about = _add_sheet(book, "about", ["item", "value"], _about(result))
        about.set_column(0, 0, 28)
        about.set_column(1, 1, 110)
        for name, table in result.tables.items():
            _add_sheet(book, name, table.columns, table.iter_rows())


def write_workbook_aside(result: Result, path: Path) -> None:
    """For a server, whose other threads would starve. `path` is in a temporary folder of its own."""
    work = replace(result, tables=dict(result.tables)), path
    command = [sys.executable, "-P", "-m", __name__]
    # In a session of its own, the child outlives a killed server for long enough to clear up.
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as child:
        assert child.stdin
        pickle.dump(work, child.stdin)
        child.stdin.flush()
        if child.wait():
            raise ChildProcessError(child.returncode)


def _write_for_parent() -> None:
    result, path = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        shutil.rmtree(path.parent, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    write_workbook(result, path)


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
            elif isinstance(value, str) and value.startswith("<r>"):  # XlsxWriter would take it for markup.
                sheet.write_rich_string(row, column, value[0], value[1], value[2:])
            elif isinstance(value, str):
                sheet.write_string(row, column, value)
            elif value in UNBOUNDED:
                sheet.write_string(row, column, UNBOUNDED[value])
            elif value is not None:
                sheet.write_number(row, column, value)
    return sheet


if __name__ == "__main__":
    _write_for_parent()
