"""Writes a table, given as rows with the header first, in each binary format."""

import io
import struct
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat


def xlsx(rows, edit=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if edit:
        edit(book)
    book.save(output := io.BytesIO())
    return output.getvalue()


def archive(parts, compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(output := io.BytesIO(), "w", compression) as zipped:
        for name, content in parts.items():
            zipped.writestr(name, content)
    return output.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        number = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{number}/>"

    lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    content = (
        f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="Data">'
        f"{lines}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": content,
    }
    return archive(parts, zipfile.ZIP_STORED)


def xls(rows):
    """The fewest BIFF8 records that make a workbook, since no dependency writes one."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 1) + value.encode("utf-16-le"))
        return b"" if value is None else record(0x203, place + struct.pack("<d", value))

    def directory(offset):
        return begin(5) + record(0x85, struct.pack("<IHBB4s", offset, 0, 4, 0, b"Data")) + record(0xA)

    cells = b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row))
    return _compound_file(directory(len(directory(0))) + begin(0x10) + cells + record(0xA))


def _compound_file(stream):
    """A header, a sector for the allocation table, one for the directory, then the stream."""
    sectors, end, free = max(8, len(stream) // 512 + 1), -2, -1

    def entry(name, kind, child, start, size):
        fields = (name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, free, free, child, start, size)
        return struct.pack("<64sHBBiii36xiQ", *fields)

    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x8i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, end, 0, end, 0
    )
    table = struct.pack(f"<{sectors + 2}i", -3, end, *range(3, sectors + 2), end)
    entries = entry("Root Entry", 5, 1, end, 0) + entry("Workbook", 2, free, 2, sectors * 512)
    parts = [(header + bytes(4)).ljust(512, b"\xff"), table.ljust(512, b"\xff"), entries.ljust(512, b"\0")]
    return b"".join(parts) + stream.ljust(sectors * 512, b"\0")


def statistical(suffix, rows, **declared):
    write = getattr(pyreadstat, f"write_{suffix}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study")
        write(pd.DataFrame(rows[1:], columns=rows[0]), path, **declared)
        return path.read_bytes()
