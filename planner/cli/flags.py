"""A flag for each field of a query's schema, and the fields that given flags stand for."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import click
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from planner.common import typed
from planner.common.errors import InvalidInput
from planner.common.schema import pointer_to
from planner.common.wording import flag_of
from planner.queries.fields.typed import form_of

_METAVARS = {
    "axis": "NUMBERS",
    "number": "NUMBER",
    "large": "NUMBER",
    "names": "A,B",
    "numbers": "A,B",
    "text": "TEXT",
}


def options(schema: type[BaseModel], without: Iterable[str] = ()) -> Iterator[click.Option]:
    for name, field in schema.model_fields.items():
        if name in without:
            continue
        flag, form = flag_of(name), form_of(field)
        has_default = not field.is_required() and field.default is not None
        words = f"{field.description or ''}{f' Default: {json.dumps(field.default)}.' if has_default else ''}"
        if form == "flag":
            yield click.Option([f"{flag}/--no-{flag[2:]}"], default=None, help=words)
        else:
            yield click.Option(
                [flag], metavar=_METAVARS[form], multiple=form in ("names", "axis"), help=words
            )


def fields(schema: type[BaseModel], given: dict[str, Any], under: str = "") -> dict[str, Any]:
    """Takes this schema's flags out of `given`."""
    found = {}
    for name, field in schema.model_fields.items():
        text = given.pop(name, None)
        if text not in (None, ()):
            try:
                found[name] = _value(name, field, text)
            except ValueError as error:
                raise InvalidInput(str(error), under + pointer_to(name)) from None
    return found


def json_or_text(text: str) -> Any:
    if text.startswith(("{", "[", '"')):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    return text


def split_list(text: str) -> Any:
    value = json_or_text(text)
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def groups(texts: Iterable[str]) -> Any:
    """A list for each use of a flag, unless one gives them all as JSON."""
    found = [split_list(text) for text in texts]
    return found[0] if len(found) == 1 and all(isinstance(group, list) for group in found[0]) else found


def _value(name: str, field: FieldInfo, given: Any) -> Any:
    form = form_of(field)
    if form == "flag":
        return given
    if name == "set":  # Only the file can tell whether a comma is part of a name.
        return _joined([json_or_text(text) for text in given])
    if form == "names":
        return _joined([split_list(text) for text in given])
    if form == "numbers":
        return json_or_text(given) if given.startswith("[") else typed.axis(given)
    if form == "axis":
        read = typed.ratios if name == "controls" else typed.axis
        values = _joined([json_or_text(text) if text[:1] in ("{", "[") else read(text) for text in given])
        return values[0] if isinstance(values, list) and len(values) == 1 else values
    return json_or_text(given) if form == "text" else typed.number(given, large=form == "large")


def _joined(repeats: list[Any]) -> Any:
    """A flag that is given twice adds to its list."""
    if len(repeats) == 1:
        return repeats[0]
    return [item for each in repeats for item in (each if isinstance(each, list) else [each])]
