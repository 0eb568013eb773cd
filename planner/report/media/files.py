"""A document saved under a name that the user gives."""

import tempfile
from pathlib import Path

from planner.common.errors import InvalidInput
from planner.report.document import Document
from planner.report.media.exports import csv_of

SUFFIXES = (".csv", ".docx", ".xlsx")


def check_path(path: Path, suffixes: tuple[str, ...], pointer: str) -> None:
    if path.suffix.lower() not in suffixes:
        *others, last = (each for each in suffixes if each != ".csv")
        table = ", or in .csv for the first table" * (".csv" in suffixes)
        raise InvalidInput(f"Name a file that ends in {', '.join(others)} or {last}{table}.", pointer)
    if not path.parent.is_dir():
        raise InvalidInput(f"There is no folder {path.parent}. Make it first.", pointer)


def _write_csv(document: Document, path: Path) -> None:
    with path.open("wb") as file:
        file.writelines(csv_of(next(iter(document.result.tables.values()))))


def save(document: Document, path: Path, pointer: str) -> None:
    """A file of that name is replaced only by a whole new one."""
    check_path(path, SUFFIXES, pointer)
    from planner.report.media import word, workbook  # Slow to import, and most commands write neither.

    write = {".csv": _write_csv, ".docx": word.write_word, ".xlsx": workbook.write_workbook}[
        path.suffix.lower()
    ]
    try:
        with tempfile.TemporaryDirectory(prefix=".planner-", dir=path.parent) as folder:
            write(document, new := Path(folder) / path.name)
            new.replace(path)
    except OSError as error:
        remedy = "Check the folder, and close the file if it is open."
        raise InvalidInput(f"Cannot write {path}: {error.strerror}. {remedy}", pointer) from None
