"""Numbers and axes as people type them. What could mean two things is refused."""

import re
from decimal import Decimal, InvalidOperation
from typing import Any

from planner.common.schema import shown

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_GROUPED = {
    ",": re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?"),
    ".": re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?"),
    " ": re.compile(r"[1-9]\d{0,2}( \d{3})+([.,]\d+)?"),
}
_ONE_GROUP = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL_COMMA = re.compile(r"\d+,\d+%?")
_RANGE_IN_WORDS = re.compile(r"(?:from )?(\S+) to (\S+)(?: in (\d+) (log )?steps?)?")
_STEPS_IF_UNSAID = 5


def _tidy(text: str) -> str:
    return " ".join(text.replace("−", "-").lower().split()).replace(" %", "%")


def number(text: str, *, large: bool = False) -> int | float:
    """Takes 30% and 0,3. `large` is for counts and money, where a comma may also mark thousands."""
    tidy = _tidy(text)
    digits = tidy.removesuffix("%")
    if _ONE_GROUP.fullmatch(digits):
        if ("." in digits) == large:
            thousands, decimal = re.sub("[.,]", "", digits), digits.replace(",", ".").rstrip("0").rstrip(".")
            other = f"{decimal}0" if decimal == digits else decimal
            raise ValueError(f"{digits} could mean two things; write {thousands} or {other}.")
        digits = digits.replace(",", "")
    else:
        mark = next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)), "")
        digits = digits.replace(mark, "").replace(",", ".")
    try:
        if not _PLAIN.fullmatch(digits) or len(digits) > 100:
            raise InvalidOperation
        value = Decimal(digits).scaleb(-2) if tidy.endswith("%") else Decimal(digits)
    except InvalidOperation:
        raise ValueError(f"{shown(text)} is not a number; write one such as 2, 0.3 or 30%.") from None
    return int(value) if value == value.to_integral_value() and abs(value) < 10**19 else float(value)


def axis(text: str, *, decimal_comma: bool = False) -> Any:
    """A number, a list, or a range as 1.5:10:18, 1.5:10:18:log or "1.5 to 10 in 18 steps".

    Commas, semicolons and spaces all part a list. With `decimal_comma`, a lone comma between digits does not.
    """
    tidy = _tidy(text)
    if words := _RANGE_IN_WORDS.fullmatch(tidy):
        start, end, steps, log = words.groups()
        return _range([start, end, steps or str(_STEPS_IF_UNSAID), *(["log"] if log else [])])
    if ":" in tidy:
        return _range([part.strip() for part in tidy.split(":")])
    if not decimal_comma and re.fullmatch(r"0,\d+", tidy):
        raise ValueError(
            f"Here a comma parts the values of a list; write {tidy.replace(',', '.')} with a point."
        )
    values = []
    for word in (word.strip(",") for word in tidy.replace(";", " ").split()):
        for part in [word] if decimal_comma and _DECIMAL_COMMA.fullmatch(word) else word.split(","):
            if re.match(r"0\d", part):
                raise ValueError(f"Write each value of {shown(text)} with no mark between its thousands.")
            values += [number(part)] if part else []
    return values


def ratios(text: str, *, decimal_comma: bool = False) -> Any:
    """An axis of controls per case, whose values may be written as cases:controls."""
    words = re.split(r"[;,]?\s+|[;,](?=\d+:)", re.sub(r"\s*:\s*", ":", text.strip()))
    if not all(word.count(":") == 1 for word in words):
        return axis(text, decimal_comma=decimal_comma)
    pairs = [[number(part) for part in word.split(":")] for word in words]
    if any(cases != 1 for cases, _ in pairs):  # People write three controls to a case in both orders.
        raise ValueError("Write a ratio as one case to its controls, such as 1:3 or 1:0.5, or just as 3.")
    return [controls for _, controls in pairs]


def _range(parts: list[str]) -> dict[str, Any]:
    if len(parts) not in (3, 4):
        raise ValueError("Write a range as from:to:steps, such as 1.5:10:18, and a ratio of 5:1 as 5.")
    if parts[0].endswith("%") != parts[1].endswith("%") and "0" not in parts[:2]:
        raise ValueError("Put % on both ends of the range, or on neither.")
    numbers = dict(zip(("from", "to", "steps"), map(number, parts), strict=False))
    return numbers | ({"scale": parts[3]} if parts[3:] else {})


def is_numeric(value: Any) -> bool:
    """Whether a query's value is a number, a list of numbers or a range, which `as_typed` can write."""
    items = value if isinstance(value, list) and value else [value]
    return all(type(item) in (int, float) for item in items) or (isinstance(value, dict) and "steps" in value)


def as_typed(value: Any, separator: str = ",") -> str:
    """The text that `number` or `axis` reads back as this value."""
    if isinstance(value, dict):
        ends = [as_typed(value[name]) for name in ("from", "to", "steps")]
        return ":".join([*ends, "log"] if value.get("scale") == "log" else ends)
    if isinstance(value, list):
        return separator.join(map(as_typed, value))
    text = repr(value).removesuffix(".0")
    return f"{text}0" if _ONE_GROUP.fullmatch(text) else text
