"""Finds every fault of a query at once, though a wrong value stops the checks that come after it."""

from functools import partial
from typing import Any

from pydantic import ValidationError

from planner.common.declaration import declarations
from planner.common.errors import InvalidInput, all_of, once_each
from planner.common.limits import Limits
from planner.common.notation import Choice
from planner.common.schema import invalid_input
from planner.queries.base import UNCHECKED, Check, Query


def _field_of(pointer: str) -> str:
    return pointer.removeprefix("/").partition("/")[0]


def with_hidden_faults(
    error: InvalidInput, schema: type[Query], document: Any, limits: Limits | None
) -> InvalidInput:
    """Adds what the checks between fields and the limits say of the fields that could be read."""
    if not isinstance(document, dict) or not (readable := _readable_part(schema, document)):
        return error
    query, given = readable
    try:
        within_limits: list[Check] = [partial(query.check_limits, limits)] if limits else []
        all_of(query.checks() + within_limits)
    except InvalidInput as further:
        # A field that seems to be lacking may only be one whose value was wrong.
        own = [each for each in further.errors if given.get(_field_of(each["pointer"])) is not None]
        return InvalidInput.of(once_each([*error.errors, *own]))
    return error


def _readable_part(schema: type[Query], document: dict[str, Any]) -> tuple[Query, dict[str, Any]] | None:
    try:
        return schema.model_validate(document, context=UNCHECKED), document
    except ValidationError as error:
        pointers = [each["pointer"] for each in invalid_input(error).errors]
    fields, rest = declarations(schema), dict(document)
    for pointer in pointers:
        name, _, part = pointer.removeprefix("/").partition("/")
        if name in fields and isinstance(fields[name].notation, Choice):
            if not (isinstance(rest.get(name), dict) and part in fields[name].notation.parts):
                return None  # The other fields' meaning depends on it.
            rest[name] = {key: value for key, value in rest[name].items() if key != part}
        else:
            rest.pop(name, None)
    # A field that cannot be left out takes the example's value, and what is said of that is not passed on.
    needed = {name: value for name, value in schema.example().items() if fields[name].is_required}
    try:
        return schema.model_validate(needed | rest, context=UNCHECKED), rest
    except ValidationError:
        return None
