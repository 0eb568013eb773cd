"""The part of the mapping form that says what a column's values mean."""

import re
from collections.abc import Iterable
from typing import Any

from planner.common import typed
from planner.data.mapping.outline import ColumnProfile, all_values, meanings
from planner.service import views
from planner.web.pages.forms import Form

_MEANINGS = ("yes", "no", "missing")
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0+)?")
_SEVERAL_NUMBERS = re.compile(r"-?[0-9.]+([, ]+-?[0-9.]+)+")
_LIST_ITEM = re.compile(r'\s*"((?:[^"]|"")+)"\s*(?:;|$)|([^;]+)')


def as_value(text: str) -> Any:
    # As a number, a code cannot be taken for another code's label.
    return float(text) if _NUMBER.fullmatch(text) else text


def typed_values(text: str) -> list[Any]:
    """Parted by semicolons. A value in double quotes is taken as it stands."""
    values = []
    for quoted, plain in _LIST_ITEM.findall(text):
        if _SEVERAL_NUMBERS.fullmatch(plain := plain.strip()):
            raise ValueError(
                "Put a semicolon between values, as in 98; 99, and write a decimal with a point."
            )
        if quoted or plain:
            values.append(quoted.replace('""', '"') or as_value(plain))
    return values


def as_typed_values(values: Iterable[Any]) -> str:
    """The text that `typed_values` reads back as these."""

    def item(text: str) -> str:
        is_plain = not (";" in text or text.startswith('"') or _SEVERAL_NUMBERS.fullmatch(text))
        return text if is_plain else '"{}"'.format(text.replace('"', '""'))

    return "; ".join(
        item(each if isinstance(each, str) else repr(each).removesuffix(".0")) for each in values
    )


def coding_values(
    role: str, dataset: views.Dataset, column: ColumnProfile, coding: dict[str, Any]
) -> dict[str, str]:
    """The form's values for a column. An empty coding fills in only what is plain, such as 1 and 0."""
    values = {role: column["name"], f"{role}_column": column["name"]}
    values[f"{role}_at_least"] = typed.as_typed(coding["at_least"]) if "at_least" in coding else ""
    values |= {f"{role}-{at}": meant for at, meant in enumerate(meanings(column, coding, dataset.read_as))}
    chosen = [as_value(value) for value in all_values(column)]
    for meaning in _MEANINGS:
        to_type = coding.get(meaning, []) if meaning == "missing" or not chosen else []
        left = [value for value in to_type if as_value(str(value)) not in chosen]
        values[f"{role}_{meaning}"] = as_typed_values(left)
    return values


def read_coding(form: Form, role: str, dataset: views.Dataset, column: ColumnProfile) -> Any:
    unsaid = f"Say what each value of “{column['name']}” means, and then analyse."
    if form[f"{role}_column"] != column["name"]:  # The values on the page were another column's.
        for name, value in coding_values(role, dataset, column, {}).items():
            form.values[name] = value
        form.errors[role] = unsaid
    lists = {meaning: form.read(f"{role}_{meaning}", typed_values) or [] for meaning in _MEANINGS}
    at_least = form.read(f"{role}_at_least", typed.number)
    for index, value in enumerate(all_values(column)):
        if (meaning := form[f"{role}-{index}"]) in lists:
            lists[meaning].append(as_value(value))
        elif at_least is None:
            form.errors[role] = unsaid
    rule = {"at_least": at_least, "missing": lists["missing"]} if at_least is not None else lists
    given = {name: part for name, part in rule.items() if part != []}
    return {"column": column["name"], **given} if given else column["name"]
