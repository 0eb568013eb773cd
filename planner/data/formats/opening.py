"""Tells a file's format from its content, and hands binary formats to their reader."""

import re
from functools import partial
from pathlib import PurePath

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.data.formats.isolation import DAMAGED, run_isolated
from planner.data.formats.source import Source
from planner.data.formats.statistical import READERS, read_statistical
from planner.data.formats.workbook import read_workbook
from planner.data.formats.xlsx_parts import require_declared_size
from planner.data.options import ReadOptions
from planner.data.sizes import require_upload

SIGNATURES = {
    "ods": rb"PK\x03\x04.{26}mimetype.{0,40}opendocument\.spreadsheet",
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "spss-portable": rb".{0,200}SPSS PORT FILE",
    "sas": rb".{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf",
    "sas-transport": rb"HEADER RECORD\*{7}LIB",
}
UNREADABLE = {
    "a compressed archive or an R data file": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|RD[XA]\d\n",
    "a PDF document": rb"%PDF-",
    "a Parquet or Arrow file": rb"PAR1\x15|ARROW1\x00",
    "an image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "JSON": rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"',
    "a rich text document": rb"\{\\rtf",
}
BINARY_SUFFIXES = {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt"}
SUPPORTED = "Save the data as CSV, or as an Excel, Stata, SPSS or SAS file."


def open_source(content: bytes, filename: str, options: ReadOptions, limits: Limits) -> Source:
    """No native reader runs in this process."""
    require_upload(limits, len(content))
    start = content[:1024]
    if found := _matching(SIGNATURES, start):
        if content.startswith(b"PK"):
            require_declared_size(content, limits)
        reader = read_statistical if found in READERS else read_workbook
        return run_isolated(partial(reader, content, found, options, limits), len(content), limits)
    if found := _matching(UNREADABLE, start):
        raise InvalidInput(f"This file is {found}, which cannot be read. {SUPPORTED}", "/file")
    suffix = PurePath(filename).suffix.lower()
    # Text under a binary format's name is common and fine; anything else there is a broken file.
    if suffix in BINARY_SUFFIXES and re.search(rb"[\x01-\x08]|\x00{4}", start) and start[:2] != b"\xff\xfe":
        raise InvalidInput(f"This file does not begin as a {suffix} file does. {DAMAGED}", "/file")
    return Source(content, "text")


def _matching(signatures: dict[str, bytes], start: bytes) -> str | None:
    return next((name for name, mark in signatures.items() if re.match(mark, start, re.DOTALL)), None)
