"""Turns a text file's bytes into UTF-8 whose lines end in a line feed."""

import codecs
import re

from planner.common.errors import InvalidInput
from planner.data.formats.source import encoding_guessed

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
WESTERN = "cp1252"
OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gb18030", "big5", "cp932", "cp949"]
SAMPLED_BYTES = 65_536


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str, list[tuple[str, str]]]:
    """The text, the encoding that it was in, and a warning if that is a guess."""
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if marked == "utf-8" and not _is_utf8(content):  # Rows were added in another encoding.
        marked, content = None, content.removeprefix(codecs.BOM_UTF8)
    encoding = marked or encoding or _unmarked_utf16(content) or ("utf-8" if _is_utf8(content) else None)
    warnings = []
    if encoding is None:
        encoding = _code_page(content)
        text = _western(content) if encoding == WESTERN else _recoded(content, encoding)
        warnings.append(encoding_guessed(encoding))
    else:
        text = content if encoding == "utf-8" and content.isascii() else _recoded(content, encoding)
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")  # Files joined end to end have several.
    if b"\r" in text:
        text = _with_line_feeds(text)
    text = text.rstrip(b"\x00\x1a\n")  # Padding, and the end-of-file mark of DOS.
    if b"\x00" in text:
        row = text.count(b"\n", 0, text.index(b"\x00")) + 1
        raise InvalidInput(
            f"Row {row} holds a NUL byte, so this is a damaged file or not a text file. "
            "Save the data again as CSV, or give its `encoding`.",
            "/file",
        )
    return text, encoding, warnings


def _with_line_feeds(text: bytes) -> bytes:
    text = text.replace(b"\r\n", b"\n")
    # Python on Windows doubles the carriage return, and old Macs write nothing else.
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


def _unmarked_utf16(content: bytes) -> str | None:
    """Digits and delimiters leave every other byte of UTF-16 zero."""
    sample = content[:4096]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


def _code_page(content: bytes) -> str:
    """Western accents stand alone among ASCII letters, where other scripts make whole words."""
    first = re.search(rb"[\x80-\xff]", content)
    start = content.rfind(b"\n", 0, first.start() if first else 0) + 1
    lines = [line for line in content[start : start + SAMPLED_BYTES].splitlines()[:-1] if not line.isascii()]
    sample = b"\n".join(lines)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if 2 * sum(len(run) for run in runs if len(run) > 2) <= sum(map(len, runs)):
        return WESTERN
    from charset_normalizer import from_bytes  # Slow to load and seldom needed.

    best = from_bytes(sample, cp_isolation=OTHER_SCRIPTS).best()
    return best.encoding if best else WESTERN


def _western(content: bytes) -> bytes:
    """Windows-1252, keeping whatever is valid UTF-8, as when rows were pasted from two files."""
    text = content.decode(errors="surrogateescape")
    for byte in (byte for byte in range(0x80, 0x100) if byte in content):
        text = text.replace(chr(0xDC00 + byte), bytes([byte]).decode(WESTERN, errors="ignore") or chr(byte))
    return text.encode()


def _recoded(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode(errors="replace")
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InvalidInput(
            f"Row {row} is not valid {encoding}. Give the file's `encoding`, or save it again as UTF-8.",
            "/encoding",
        ) from None
