"""An axis of a grid: a number, a list, or a range that is expanded only once its size is allowed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, GetCoreSchemaHandler, GetJsonSchemaHandler, SerializationInfo
from pydantic_core import core_schema

from planner.common.errors import InvalidInput
from planner.common.schema import Schema, pointer_to, shown
from planner.core.arrays import Floats, significant
from planner.queries.fields.quantities import Quantity

LONGEST_RANGE_LISTED = 1_000
LONGEST_LIST = 2_000_000  # Python can pass an iterable that would take hours to read.


class Range(Schema):
    start: Any = Field(alias="from")
    to: Any
    steps: Annotated[int, Quantity("a number of steps within the limit", 1, 10**18, whole=True)]
    scale: Literal["linear", "log"] = "linear"


@dataclass(frozen=True)
class Axis:
    given: tuple[float, ...] | Range
    whole: bool = False

    @property
    def size(self) -> int:
        """At most this many values; known without expanding a range."""
        return self.given.steps if isinstance(self.given, Range) else len(self.given)

    @property
    def ends(self) -> tuple[float, float]:
        ends = (self.given.start, self.given.to) if isinstance(self.given, Range) else self.given
        return significant(min(ends)), significant(max(ends))

    @cached_property
    def values(self) -> Floats:
        """Ascending, distinct and rounded to 12 significant digits, so that equal axes are identical."""
        raw: Iterable[float]
        if isinstance(self.given, Range):
            space = np.geomspace if self.given.scale == "log" else np.linspace
            raw = space(self.given.start, self.given.to, self.given.steps).tolist()
        else:
            raw = self.given
        values = np.array([significant(value) for value in raw])
        return np.unique(values.round() if self.whole else values)

    def serialised(self, info: SerializationInfo) -> Any:
        expanded = (info.context or {}).get("expanded")
        if isinstance(self.given, Range) and self.size > LONGEST_RANGE_LISTED and not expanded:
            return self.given.model_dump(by_alias=True)
        return (self.values.astype(int) if self.whole else self.values).tolist()


@dataclass(frozen=True)
class AxisOf:
    """An annotation for an Axis of one quantity."""

    quantity: Quantity

    def parse(self, given: object) -> Axis:
        if isinstance(given, Axis):
            return given
        if isinstance(given, Mapping):
            return Axis(self._range(Range.parse(dict(given))), self.quantity.whole)
        if isinstance(given, str | bytes):
            raise ValueError(f"Give a number, a list of numbers or a range, not the text {shown(given)}.")
        if not isinstance(given, Iterable) or getattr(given, "ndim", None) == 0:
            return Axis((self.quantity.check(given),), self.quantity.whole)
        listed = list(islice(given, LONGEST_LIST + 1))
        if len(listed) > LONGEST_LIST:
            raise ValueError(f"The list is past the limit of {LONGEST_LIST:,} values; give fewer.")
        values = {self._checked(value, index) for index, value in enumerate(listed)}
        if not values:
            raise ValueError("The list is empty; give at least one number.")
        return Axis(tuple(values), self.quantity.whole)

    def _checked(self, value: object, where: object) -> Any:
        try:
            return self.quantity.check(value)
        except ValueError as error:
            raise InvalidInput(str(error), pointer_to(where)) from None

    def _range(self, given: Range) -> Range:
        start, to = sorted([self._checked(given.start, "from"), self._checked(given.to, "to")])
        if given.steps == 1 and start != to:
            raise InvalidInput("A range includes both its ends, so give at least 2 steps.", "/steps")
        if given.scale == "log" and start == 0:
            raise InvalidInput("A log scale cannot include 0; start above it.", "/scale")
        return given.model_copy(update={"start": start, "to": to})

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        serialiser = core_schema.plain_serializer_function_ser_schema(Axis.serialised, info_arg=True)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=serialiser)

    def __get_pydantic_json_schema__(self, _: Any, __: GetJsonSchemaHandler) -> dict[str, Any]:
        number = self.quantity.json_schema
        steps, scale = {"type": "integer", "minimum": 1}, {"type": "string", "enum": ["linear", "log"]}
        as_range = {
            "type": "object",
            "properties": {"from": number, "to": number, "steps": steps, "scale": scale},
            "required": ["from", "to", "steps"],
            "additionalProperties": False,
        }
        return {"anyOf": [number, {"type": "array", "items": number, "minItems": 1}, as_range]}
