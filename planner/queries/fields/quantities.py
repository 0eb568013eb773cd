"""The kinds of number that queries take, each with its bounds and what to say past them."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import core_schema

from planner.common.schema import Text, plain_number, shown


@dataclass(frozen=True)
class Quantity:
    """An annotation for one number. Bounds that look arbitrary keep the arithmetic inside a double."""

    meaning: str
    lowest: float
    highest: float
    whole: bool = False
    proportion: bool = False

    def check(self, given: object) -> Any:
        value: Any = plain_number(given)
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"Give a finite number, not {value}.")
        if not self.lowest <= value <= self.highest:
            raise ValueError(self._out_of_bounds(value))
        if self.whole and value != int(value):
            raise ValueError(f"Give a whole number, not {value}.")
        return int(value) if self.whole else value + 0.0

    def _out_of_bounds(self, value: float) -> str:
        if self.proportion and 1 < value < 100:
            return f"{value:g} is not a proportion; did you mean {value / 100:.10g}?"
        lowest, highest = (
            f"{bound:,}" if self.whole else f"{bound:.12g}" for bound in (self.lowest, self.highest)
        )
        return f"Give {self.meaning}, from {lowest} to {highest}; got {shown(value)}."

    @property
    def json_schema(self) -> dict[str, Any]:
        return {
            "type": "integer" if self.whole else "number",
            "minimum": self.lowest,
            "maximum": self.highest,
        }

    def __get_pydantic_core_schema__(self, _: Any, __: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_plain_validator_function(self.check)

    def __get_pydantic_json_schema__(self, _: Any, __: GetJsonSchemaHandler) -> dict[str, Any]:
        return self.json_schema


ODDS_RATIO = Quantity("a positive odds ratio", 1e-6, 1e6)
EXPOSURE = Quantity("a proportion above 0 and below 1", 1e-9, 0.999999999, proportion=True)
CORRELATION = Quantity("a correlation of at least 0 and below 1", 0, 0.999999, proportion=True)
COST = Quantity("a positive number", 1e-15, 1e15)
SETS = Quantity("a number of sets", 1, 10**9, whole=True)
CONTROLS = Quantity("a number of controls within the limit", 1, 10**9, whole=True)
RATIO = Quantity("a number of controls per case within the limit", 0.1, 1e9)

Share = Annotated[float, Quantity("a positive share or count", 1e-9, 1e12)]
Cost = Annotated[float, COST]
Sets = Annotated[int, SETS]
Controls = Annotated[int, CONTROLS]
Count = Annotated[int, Quantity("a count", 0, 10**9, whole=True)]
Loss = Annotated[float, Quantity("a proportion of at least 0 and below 1", 0, 0.999, proportion=True)]
Alpha = Annotated[float, Quantity("a significance level such as 0.05", 1e-15, 0.5, proportion=True)]
Confidence = Annotated[float, Quantity("a confidence level such as 0.95", 0.5, 0.999999999, proportion=True)]
Version = Annotated[int, Quantity("a version number", 1, 10**9, whole=True)]
Sides = Annotated[int, Quantity("the test's number of sides", 1, 2, whole=True)]


def _label(value: Any) -> Any:
    return f"{value:.15g}" if type(value) is float else str(value) if type(value) is int else value


Label = Annotated[Text, BeforeValidator(_label, json_schema_input_type=str | float)]
