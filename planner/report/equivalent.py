"""A query as the command, the Python call and the HTTP request that ask it."""

import json
import shlex
from typing import Any

from planner.common.typed import as_typed
from planner.common.wording import verb


def _is_numeric(value: Any) -> bool:
    return type(value) in (int, float) or (
        type(value) is list and all(type(item) in (int, float) for item in value)
    )


def _flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"--{flag}" if value else f"--no-{flag}"
    if _is_numeric(value) or (isinstance(value, dict) and "steps" in value):
        return f"--{flag} {as_typed(value)}"
    is_bare = isinstance(value, str) and not value.startswith(("{", "[", '"'))
    return f"--{flag} {shlex.quote(value if is_bare else json.dumps(value, ensure_ascii=False))}"


def _on_a_file(query: dict[str, Any], file: dict[str, Any]) -> dict[str, Any]:
    """A saved data set's place is taken by its file's name, and the options that it was read with."""
    if "pilot" in query:
        return {**query, "pilot": _on_a_file(query["pilot"], file)}
    return {name: value for name, value in query.items() if name != "version"} | file


def command(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = _on_a_file(query, file)
    path = fields.pop("dataset", None)
    where = [shlex.quote(f"./{path}" if path.startswith("-") else path)] if path else []
    return " ".join(["planner", verb(kind), *where, *(_flag(*field) for field in fields.items())])


def python_call(kind: str, query: dict[str, Any], file: dict[str, Any]) -> str:
    fields = _on_a_file(query, file)
    where = [repr(fields.pop("dataset"))] if "dataset" in fields else []
    arguments = [*where, *(f"{name}={value!r}" for name, value in fields.items())]
    return f"planner.{verb(kind)}({', '.join(arguments)})"


def http_call(url: str, query: dict[str, Any]) -> str:
    headers = '-H "Authorization: Bearer $TOKEN" -H "Content-Type: application/json" -H "Prefer: wait=30"'
    return f"curl {shlex.quote(url)} {headers} -d {shlex.quote(json.dumps(query, ensure_ascii=False))}"
