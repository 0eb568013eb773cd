"""A column's heading and values as a person reads them, where its kind has nothing better to say."""

from typing import Any

from planner.common.wording import rounded

_WORDS = {
    "afe": "AFE",
    "paf": "PAF",
    "err": "ERR",
    "log_or": "log OR",
    "se": "SE",
    "sd": "SD",
    "mc": "Monte Carlo",
    "var": "variance of",
    "wald": "Wald",
    "walter": "Walter's",
    "ury": "Ury's",
}


def heading(column: str) -> str:
    words = f"_{column}_"
    for part, replacement in _WORDS.items():
        words = words.replace(f"_{part}_", f"_{replacement}_")
    text = words.strip("_").replace("_", " ")
    return text[:1].upper() + text[1:]


def value(cell: Any) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, str):
        return cell
    return f"{cell:,}" if isinstance(cell, int) else rounded(cell)
