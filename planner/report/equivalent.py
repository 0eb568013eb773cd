"""A query as the command, the Python call and the HTTP request that ask it."""

import json
import shlex
from collections.abc import Callable
from typing import Any

from planner.common.typed import as_typed
from planner.common.wording import verb


def _is_list_of(value: Any, check: Callable[[Any], bool]) -> bool:
    return isinstance(value, list) and bool(value) and all(map(check, value))


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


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
    if _is_number(value) or _is_list_of(value, _is_number) or (isinstance(value, dict) and "steps" in value):
        return f"--{flag} {as_typed(value)}"
    if _is_list_of(value, _is_list_item):
        value = ",".join(value)
    return f"--{flag} {shlex.quote(value if _is_bare(value) else json.dumps(value, ensure_ascii=False))}"


def as_flags(fields: dict[str, Any]) -> str:
    return " ".join(_flag(*field) for field in fields.items())


def _on_a_file(query: dict[str, Any], file: dict[str, Any]) -> dict[str, Any]:
    """A saved data set's place is taken by its file's name, and the options that it was read with."""
    if "pilot" in query:
        return {**query, "pilot": _on_a_file(query["pilot"], file)}
    return {name: value for name, value in query.items() if name != "version"} | file


def command(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = _on_a_file(query, file)
    path = fields.pop("dataset", None)
    where = [shlex.quote(f"./{path}" if path.startswith("-") else path)] if path else []
    return " ".join(["planner", verb(kind), *where, as_flags(fields)])


def python_call(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = _on_a_file(query, file)
    where = [repr(fields.pop("dataset"))] if "dataset" in fields else []
    arguments = [*where, *(f"{name}={value!r}" for name, value in fields.items())]
    return f"planner.{verb(kind)}({', '.join(arguments)})"


def http_call(url: str, query: dict[str, Any]) -> str:
    headers = '-H "Authorization: Bearer $TOKEN" -H "Content-Type: application/json" -H "Prefer: wait=30"'
    return f"curl {shlex.quote(url)} {headers} -d {shlex.quote(json.dumps(query, ensure_ascii=False))}"
