"""The part of the mapping form that says what a column's values mean."""

import re
from typing import Any

from planner.common import typed
from planner.data.words import PLAIN_CODINGS
from planner.web.pages.forms import Form

Column = dict[str, Any]
_MEANINGS = ("yes", "no", "missing")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0+)?")


def all_values(column: Column) -> list[str]:
    """None are listed if there are too many to list them all."""
    return list(column["values"]) if column["distinct"] <= len(column["values"]) else []


def _scalar(text: str) -> Any:
    # As a number, a code cannot be taken for another code's label.
    return float(text) if _NUMBER.fullmatch(text) else text


def _key(value: Any) -> Any:
    value = _scalar(value) if isinstance(value, str) else value
    return value.lower() if isinstance(value, str) else value


def _plain_meanings(column: Column) -> dict[str, list[Any]]:
    """Nothing, unless the values are as plain as 1 and 0 or yes and no, and no label says otherwise."""
    keys = {_key(value) for value in all_values(column)}
    for yes, no in PLAIN_CODINGS:
        if keys <= set(map(_key, yes + no)) and not _contradicted(column, yes, no):
            return {"yes": list(yes), "no": list(no)}
    return {}


def _contradicted(column: Column, yes: tuple[str, ...], no: tuple[str, ...]) -> bool:
    words_for = [{word for family in PLAIN_CODINGS for word in family[side]} for side in (0, 1)]
    return any(
        label.lower() in words_for[0 if code in no else 1]
        for code, label in column["labels"].items()
        if code in yes + no
    )


def coding_values(role: str, column: Column, coding: Any = None) -> dict[str, str]:
    """The form's values for a column, from a query's coding or else from what is plain."""
    coding = coding if isinstance(coding, dict) and len(coding) > 1 else _plain_meanings(column)
    values = {role: column["name"], f"{role}_column": column["name"], f"{role}_at_least": ""}
    left = {meaning: list(coding.get(meaning) or []) for meaning in _MEANINGS}
    for index, value in enumerate(all_values(column)):
        names = (_key(value), _key(column["labels"].get(value, value)))
        meant = next((m for name in names for m in _MEANINGS if name in map(_key, coding.get(m) or [])), "")
        values[f"{role}-{index}"] = meant or ("no" if coding.get("yes") and "no" not in coding else "")
        left = {meaning: [each for each in rest if _key(each) not in names] for meaning, rest in left.items()}
    if "at_least" in coding:
        values[f"{role}_at_least"] = typed.as_typed(coding["at_least"])
    typed_in = ("missing",) if all_values(column) else _MEANINGS
    return values | {f"{role}_{m}": "; ".join(map(str, left[m])) if m in typed_in else "" for m in _MEANINGS}


def read_coding(form: Form, role: str, column: Column) -> Any:
    if (
        form[f"{role}_column"] != column["name"]
    ):  # Another column was chosen, with no script to show its values.
        for name, value in coding_values(role, column).items():
            form.values[name] = value
    lists = {
        m: [_scalar(v.strip()) for v in re.split(r";|, ", form[f"{role}_{m}"]) if v.strip()]
        for m in _MEANINGS
    }
    at_least = form.read(f"{role}_at_least", typed.number)
    for index, value in enumerate(all_values(column)):
        if (meaning := form[f"{role}-{index}"]) in lists:
            lists[meaning].append(_scalar(value))
        elif at_least is None:
            form.errors[role] = f"Say what each value of “{column['name']}” means."
    rule = {"at_least": at_least, "missing": lists["missing"]} if at_least is not None else lists
    given = {name: part for name, part in rule.items() if part != []}
    return {"column": column["name"], **given} if given else column["name"]
