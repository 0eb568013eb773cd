"""Rewrites a Stata, SPSS or SAS file as CSV, with its labels and missing codes. Runs in a child process."""

import csv
import io
from collections.abc import Callable, Iterator
from typing import Any

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.data.formats.isolation import DAMAGED, cap_memory
from planner.data.formats.source import Source, cell_text
from planner.data.options import ReadOptions
from planner.data.sizes import require_table, require_unpacked
from planner.data.words import quoted

# pyreadstat's function for each format, and which of the optional arguments it takes.
READERS = {
    "stata": ("read_dta", {"encoding", "user_missing"}),
    "spss": ("read_sav", {"encoding", "user_missing"}),
    "spss-portable": ("read_por", set()),
    "sas": ("read_sas7bdat", {"encoding", "user_missing"}),
    "sas-transport": ("read_xport", {"encoding"}),
}
CELLS_AT_ONCE = 10_000_000
TRANSPORT_RECORD_BYTES = 80

Reader = Callable[..., tuple[dict[str, list[Any]], Any]]


def read_statistical(content: bytes, file_format: str, options: ReadOptions, limits: Limits) -> Source:
    import pyreadstat  # Only the child process pays for loading it.

    cap_memory(limits)
    function, accepted = READERS[file_format]
    # Python and iconv spell some encodings differently.
    encoding = options.encoding and options.encoding.replace("_", "-").removesuffix("-sig")
    optional = {"encoding": encoding, "user_missing": True}

    def read(**arguments: object) -> Any:
        arguments |= {name: optional[name] for name in accepted}
        return getattr(pyreadstat, function)(io.BytesIO(content), output_format="dict", **arguments)

    try:
        # This format declares no number of rows, so only a broken record shows that some are lost.
        if file_format == "sas-transport" and len(content) % TRANSPORT_RECORD_BYTES:
            raise ValueError("it ends in the middle of a record")
        return _rewritten(read, file_format, limits)
    except InvalidInput:
        raise
    except Exception as error:
        cause = f"This {file_format} file cannot be read ({quoted(str(error))})."
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise InvalidInput(f"{cause} Give its `encoding`, such as windows-1252.", "/encoding") from None
        raise InvalidInput(f"{cause} {DAMAGED}", "/file") from None


def _rewritten(read: Reader, file_format: str, limits: Limits) -> Source:
    _, declared = read(metadataonly=True)
    names = declared.column_names
    require_table(limits, declared.number_rows or 0, len(names))
    output = io.BytesIO()
    missing_codes: dict[int, set[str]] = {}
    rows = 0
    for columns in _blocks(read, len(names)):
        rows += len(columns[0])
        require_table(limits, rows, len(names))
        for position, (name, values) in enumerate(zip(names, columns, strict=True)):
            texts = {value: _text(value, name, declared) for value in set(values)}
            columns[position] = list(map(texts.__getitem__, values))
            if ranges := declared.missing_ranges.get(name):
                codes = {text for value, text in texts.items() if _within(value, ranges)}
                missing_codes.setdefault(position, set()).update(codes)
        block = io.StringIO()
        csv.writer(block, lineterminator="\n").writerows(zip(*columns, strict=True))
        output.write(block.getvalue().encode())
        require_unpacked(limits, output.tell())
    if rows < (declared.number_rows or 0) and file_format != "sas":  # SAS counts deleted rows too.
        raise ValueError(f"it declares {declared.number_rows} rows and holds {rows}")
    labels = {
        position: {_text(code, name, declared): cell_text(label) for code, label in found.items()}
        for position, name in enumerate(names)
        if (found := declared.variable_value_labels.get(name))
    }
    return Source(
        output.getvalue(),
        file_format,
        names=[cell_text(name) for name in names],
        labels=labels,
        missing_codes={position: sorted(codes) for position, codes in missing_codes.items()},
        encoding=declared.file_encoding and declared.file_encoding.lower(),
    )


def _blocks(read: Reader, width: int) -> Iterator[list[list[Any]]]:
    """The columns, some rows at a time, since each cell costs a Python object."""
    step, offset = CELLS_AT_ONCE // max(width, 1), 0
    while columns := list(read(row_offset=offset, row_limit=step)[0].values()):
        rows = len(columns[0])
        yield columns
        if rows < step:
            return
        offset += step


def _text(value: object, name: str, declared: Any) -> str:
    storage = declared.readstat_variable_types[name]
    if isinstance(value, str) and storage != "string":
        return f".{value}"  # A special missing value, which pyreadstat gives as its letter.
    if isinstance(value, float) and storage == "float" and not value.is_integer():
        return f"{value:.7g}"  # Stata's 0.7 is 0.699999988 in double precision.
    return cell_text(value)


def _within(value: Any, ranges: list[dict[str, Any]]) -> bool:
    comparable = (span for span in ranges if isinstance(value, type(span["lo"])))
    return any(span["lo"] <= value <= span["hi"] for span in comparable)
