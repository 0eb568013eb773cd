"""A query as the command, the Python call and the HTTP request that ask it.

`file` takes a saved data set's place: its file's name, and the options that it was read with.
"""

import json
import shlex
from typing import Any

from planner.common.typed import as_typed, is_numeric
from planner.common.wording import verb
from planner.queries.base import with_data

_NOTHING_TO_SAY: list[tuple[str, Any]] = [("covariates", []), ("interactions", [])]


def _is_bare(value: Any) -> bool:
    """Whether a flag reads this as the text that it is, and copying it from a page would keep it whole."""
    return isinstance(value, str) and value.isprintable() and not value.startswith(("{", "[", '"'))


def _is_list_item(value: Any) -> bool:
    return _is_bare(value) and "," not in value and value == value.strip()


def _flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if name == "goal":  # Its other fields imply its type.
        return as_flags({part: each for part, each in value.items() if part != "type"})
    if isinstance(value, bool) and name != "header":  # That one also takes a row's number.
        return f"--{flag}" if value else f"--no-{flag}"
    if is_numeric(value):
        return f"--{flag} {as_typed(value)}"
    if isinstance(value, list) and value and all(map(_is_list_item, value)):
        value = ",".join(value)
    return f"--{flag} {shlex.quote(value if _is_bare(value) else json.dumps(value, ensure_ascii=False))}"


def as_flags(fields: dict[str, Any]) -> str:
    return " ".join(_flag(*field) for field in fields.items() if field not in _NOTHING_TO_SAY)


def command(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = with_data(query, **file)
    path = fields.pop("dataset", None)
    where = [shlex.quote(f"./{path}" if path.startswith("-") else path)] if path else []
    return " ".join(["planner", verb(kind), *where, as_flags(fields)])


def python_call(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = with_data(query, **file)
    where = [repr(fields.pop("dataset"))] if "dataset" in fields else []
    arguments = [*where, *(f"{name}={value!r}" for name, value in fields.items())]
    return f"planner.{verb(kind)}({', '.join(arguments)})"


def http_call(url: str, query: dict[str, Any]) -> str:
    headers = '-H "Authorization: Bearer $TOKEN" -H "Content-Type: application/json" -H "Prefer: wait=30"'
    return f"curl {shlex.quote(url)} {headers} -d {shlex.quote(json.dumps(query, ensure_ascii=False))}"
