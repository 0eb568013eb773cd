"""Files of a chosen size, which all fit `samples.MAPPING`."""

import io
import zipfile

import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from benchmarks import samples

_TEXT_BYTES = 104_800_000
_SHEET = "xl/worksheets/sheet1.xml"
_OPENING = b'<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'


def _names(columns: int) -> list[str]:
    names = samples.subjects(0).columns
    return names + [f"x{number}" for number in range(columns - len(names))]


def text_file(rows: int, columns: int) -> bytes:
    """Spare columns hold a digit or nothing, to reach the limits on bytes and on cells at once."""
    table = samples.subjects(rows)
    spare, widest = columns - table.width, len(table.tail(1).write_csv(include_header=False))
    digits = min(spare, _TEXT_BYTES // rows - widest - spare)
    line_end = "," * (spare - digits) + ",1" * digits + "\n"
    body = table.write_csv(include_header=False, line_terminator=line_end)
    return f"{','.join(_names(columns))}\n{body}".encode()


def workbook(rows: int, columns: int) -> bytes:
    """The sheet's XML is written here, because a library would take minutes over it."""
    shell, packed = io.BytesIO(), io.BytesIO()
    with xlsxwriter.Workbook(shell) as book:
        book.add_worksheet()
    table = samples.subjects(rows)
    header = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in _names(columns))
    values = ["%d"] * table.width + ["1"] * (columns - table.width)
    cells = "".join(f'<c r="{xl_col_to_name(at)}#"><v>{value}</v></c>' for at, value in enumerate(values))
    template = f'<row r="#">{cells}</row>'.encode()
    with (
        zipfile.ZipFile(shell) as parts,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=2) as archive,
    ):
        for name in parts.namelist():
            if name != _SHEET:
                archive.writestr(name, parts.read(name))
        with archive.open(_SHEET, "w") as sheet:
            extent = f'<dimension ref="A1:{xl_col_to_name(columns - 1)}{rows + 1}"/>'
            sheet.write(_OPENING + f'{extent}<sheetData><row r="1">{header}</row>'.encode())
            for number, row in enumerate(table.iter_rows(), 2):
                sheet.write((template % row).replace(b"#", b"%d" % number))
            sheet.write(b"</sheetData></worksheet>")
    return packed.getvalue()
