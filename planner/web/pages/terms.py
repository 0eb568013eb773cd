"""The regression form's fields for how each ticked column is read: t0_read and so on."""

from collections.abc import Callable
from typing import Any

from planner.common import typed
from planner.data.mapping.outline import ColumnProfile, all_values, meanings, type_meant
from planner.web.pages.coding import as_typed_values, as_value, typed_values
from planner.web.pages.forms import Form

READINGS = {
    "binary": "Yes or no",
    "at_least": "Yes or no, by a cut-off",
    "categorical": "Categories",
    "levels": "Ordered levels",
    "cuts": "Levels, by cuts",
    "quantiles": "Levels, by quantiles",
    "continuous": "An amount",
}


def _numbers(text: str) -> list[Any]:
    """25,30 is refused, as it could be two numbers or one."""
    parts = text.replace(", ", ";")
    typed_values(parts)
    return [typed.number(part) for part in parts.split(";") if part.strip()]


_READERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("yes", "no", "missing", "levels"), typed_values),
    **dict.fromkeys(("at_least", "quantiles", "per", "target"), typed.number),
    "reference": as_value,
    "cuts": _numbers,
}
_FIELDS_OF = {
    "binary": ("yes", "no"),
    "categorical": ("reference",),
    "continuous": ("per", "target"),
    **{reading: (reading, "reference") for reading in ("levels", "cuts", "quantiles")},
    "at_least": ("at_least",),
}


def term_values(
    index: int, column: ColumnProfile, term: dict[str, Any], read_as: dict[str, Any]
) -> dict[str, str]:
    """With no fields in `term`, the reading that the column's name alone would get."""
    stated = next((name for name in ("at_least", "levels", "cuts", "quantiles") if name in term), None)
    reading = stated or type_meant(column, term, read_as)
    if reading == "binary" and "yes" not in term:
        meant = list(zip(all_values(column), meanings(column, {}, read_as), strict=False))
        term = {side: [value for value, each in meant if each == side] for side in ("yes", "no")} | term
    (bound, target), *_ = term.get("target", {"": ""}).items()
    given = {"levels": all_values(column), "quantiles": 4, "per": 1, **term, "target": target}

    def text(name: str, value: Any) -> str:
        if isinstance(value, list) and name != "cuts":
            return as_typed_values(value)
        return value if isinstance(value, str) else typed.as_typed(value, "; ")

    values = {name: text(name, given.get(name, "")) for name in _READERS} | {"read": reading, "bound": bound}
    return {f"t{index}_{name}": value for name, value in values.items()}


def read_term(form: Form, index: int, column: ColumnProfile) -> Any:
    """Just the column's name, if its fields were not on the page."""
    reading, prefix = form[f"t{index}_read"], f"t{index}_"
    if reading not in READINGS:
        return column["name"]
    names = [name for name in (*_FIELDS_OF[reading], "missing") if name != "target" or form[f"{prefix}bound"]]
    term = {
        name: value for name in names if (value := form.read(prefix + name, _READERS[name])) not in (None, [])
    }
    for name in {reading, "target"} & set(names) - set(term):
        form.errors.setdefault(prefix + name, f"Fill this in for “{column['name']}”.")
    if "target" in term:
        term["target"] = {form[f"{prefix}bound"]: term["target"]}
    return {
        "column": column["name"],
        **term,
        **({"type": reading} if reading in ("binary", "categorical", "continuous") else {}),
    }
