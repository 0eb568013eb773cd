"""How each field of a query is typed as text, on a command line or in a form."""

from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from planner.queries.fields.axis import Axis
from planner.queries.fields.quantities import Quantity

# "large" is a count or an amount of money, which may be written with thousands marked.
# "numbers" is a list whose order and repeats matter.
TypedAs = Literal["axis", "flag", "number", "large", "names", "numbers", "text"]


def _parts(annotation: Any) -> list[Any]:
    """A type, and everything that its unions and annotations are made of."""
    inner = get_args(annotation) if get_origin(annotation) is not list else ()
    return [annotation, *(part for each in inner for part in _parts(each))]


def form_of(field: FieldInfo) -> TypedAs:
    parts = [*_parts(field.annotation), *field.metadata]
    quantity = next((part for part in parts if isinstance(part, Quantity)), None)
    if Axis in parts:
        return "axis"
    if quantity:
        return "large" if quantity.highest >= 1e9 else "number"
    if field.annotation is bool:
        return "flag"
    items = [get_args(part)[0] for part in parts if get_origin(part) is list]
    kinds = {get_args(item)[0] if get_origin(item) is Annotated else get_origin(item) for item in items}
    return (
        "names"
        if kinds & {str, Literal} or any(str in _parts(item) for item in items)
        else "numbers"
        if float in kinds
        else "text"
    )
