"""What has to be read from a workbook's zip archive itself: its true size, and its error cells."""

import io
import re
import sys
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from planner.common.errors import InvalidInput
from planner.common.limits import MEGABYTE, Limits
from planner.data.sizes import require_unpacked
from planner.data.words import listing

WORKBOOK_PARTS = ("xl/workbook", "content.xml")
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^<]*</f>)?<v>(#[^<]*)</v>')


def require_declared_size(content: bytes, limits: Limits) -> None:
    """Refuses at once a workbook whose directory admits to being too large."""
    try:
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return  # The reader says what is wrong.
    require_unpacked(limits, sum(member.file_size for member in members))


def require_workbook_within_limit(archive: zipfile.ZipFile, limits: Limits) -> None:
    unpacked = 0
    for member in archive.infolist():
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile("its compression is not one that workbooks use")
        # The directory may understate a size, and zipfile would stop where it says.
        member.file_size = sys.maxsize
        with archive.open(member) as stream:
            while block := stream.read(MEGABYTE):
                unpacked += len(block)
                require_unpacked(limits, unpacked)
    if not any(name.lower().replace("\\", "/").startswith(WORKBOOK_PARTS) for name in archive.namelist()):
        raise InvalidInput(
            f"This is a zip archive, not a workbook; it holds {listing(archive.namelist())}. "
            "Unpack it and give the data file itself.",
            "/file",
        )


def error_cells(archive: zipfile.ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Row and column, from 0, and text of each cell such as #DIV/0!, which calamine gives as blank."""
    part = _part_of(archive, sheet)
    if part is None:
        return
    with archive.open(part) as stream:
        unfinished = b""
        while block := stream.read(MEGABYTE):
            rows, _, unfinished = (unfinished[-MEGABYTE:] + block).rpartition(b"</row>")
            if b't="e"' in rows:
                for letters, row, text in _ERROR_CELL.findall(rows):
                    column = sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))
                    yield int(row) - 1, column - 1, text.decode()


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    try:
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except KeyError:
        return None
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for entry in workbook.iterfind(".//{*}sheet"):
        if entry.get("name") == sheet:
            link = next((value for key, value in entry.items() if key.endswith("}id")), None)
            part = "xl/" + targets.get(link, "").removeprefix("/xl/")
            return part if part in archive.namelist() else None
    return None
