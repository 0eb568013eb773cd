"""Names the documents and pictures that get uploaded in place of a table."""

import io
import re
import zipfile

from planner.common.errors import InvalidInput

_BY_START = {
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP|BM.{4}\0{4}"
    rb"|.{4}ftyp(hei[cx]|mif1|avif)|(<\?xml.{0,400})?<svg\b",
    "a PDF document": rb"%PDF-",
    "a rich text document": rb"\{\\rtf",
    "a word processor's document": rb"PK\x03\x04.{26}mimetype.{0,40}opendocument\.text",
}
_BY_MEMBER = {"word/document.xml": "a Word document", "ppt/presentation.xml": "a PowerPoint presentation"}
_BY_STREAM = {"WordDocument": "a Word document", "PowerPoint Document": "a PowerPoint presentation"}


def _what(content: bytes) -> str | None:
    for name, mark in _BY_START.items():
        if re.match(mark, content[:1024], re.DOTALL):
            return name
    if content.startswith(b"PK\x03\x04"):
        try:
            members = zipfile.ZipFile(io.BytesIO(content)).namelist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            return None  # The workbook's reader says what is wrong.
        return next((name for member, name in _BY_MEMBER.items() if member in members), None)
    # Older Office files share one container, and a workbook may have a document inside it.
    if content.startswith(b"\xd0\xcf\x11\xe0") and "Workbook".encode("utf-16-le") not in content:
        return next(
            (name for stream, name in _BY_STREAM.items() if stream.encode("utf-16-le") in content), None
        )
    return None


def require_no_document(content: bytes) -> None:
    if what := _what(content):
        raise InvalidInput(
            f"This file is {what}, and not a table of data. Put the table in a spreadsheet, and give that "
            "as an Excel or CSV file.",
            "/file",
        )
