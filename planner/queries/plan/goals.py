"""What a plan aims for."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, WrapValidator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

from planner.common.errors import InvalidInput
from planner.common.schema import Schema, shown
from planner.queries.fields.quantities import Cost, Quantity, Sets

DEFAULT_POWER = 0.8
Power = Annotated[float, Quantity("a power such as 0.8", 0.01, 0.999999, proportion=True)]
Measure = Literal["afe", "paf", "log_odds_ratio"]
MEASURE_NAMES = {
    "afe": "attributable fraction among the exposed",
    "paf": "population attributable fraction",
    "log_odds_ratio": "log odds ratio",
}


class PowerGoal(Schema):
    """The cheapest design with this power."""

    type: Literal["power"]
    power: Power = DEFAULT_POWER


class PrecisionGoal(Schema):
    """The cheapest design whose confidence interval has this half-width."""

    type: Literal["precision"]
    measure: Measure
    half_width: Annotated[float, Quantity("a positive half-width such as 0.05", 1e-9, 1e6)]


class BudgetGoal(Schema):
    """The smallest variance for the money."""

    type: Literal["budget"]
    amount: Cost
    measure: Measure


class SetsGoal(Schema):
    """What this many cases can show."""

    type: Literal["sets"]
    sets: Sets
    power: Power = Field(DEFAULT_POWER, description="The power at which the detectable odds ratio is sought.")


GOALS: dict[str, type[Schema]] = {
    "power": PowerGoal,
    "precision": PrecisionGoal,
    "budget": BudgetGoal,
    "sets": SetsGoal,
}


# A goal's own fields imply its type. With sets, power is that goal's too.
_IMPLIED_BY = {"sets": "sets", "power": "power", "half_width": "precision", "amount": "budget"}
GOAL_FIELDS = (*_IMPLIED_BY, "measure")


def implied_type(names: Iterable[str]) -> str | None:
    given = set(names)
    return next((kind for name, kind in _IMPLIED_BY.items() if name in given), None)


def with_goal(query: dict[str, Any]) -> dict[str, Any]:
    """For Python, where a goal's fields may stand beside the others, as its flags do."""
    parts = {name: query[name] for name in GOAL_FIELDS if query.get(name) is not None}
    rest = {name: value for name, value in query.items() if name not in GOAL_FIELDS}
    if not parts:
        return rest
    if query.get("goal") is not None:
        raise InvalidInput(f"Give goal or {', '.join(parts)}, not both.", "/goal")
    kind = implied_type(parts)
    if not kind:
        raise InvalidInput("Give half_width or amount with the measure.", "/goal")
    if stray := [name for name in parts if name not in GOALS[kind].model_fields]:
        raise InvalidInput(f"A {kind} goal has no {stray[0]}; give one goal.", "/goal")
    return rest | {"goal": {"type": kind, **parts}}


def _goal(given: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(given)
    except ValidationError:  # A union's errors carry its branch's name, which is no part of the query.
        if not isinstance(given, dict):
            raise ValueError(
                f'Give an object such as {{"type": "power", "power": 0.8}}, not {shown(given)}.'
            ) from None
        if str(given.get("type")) not in GOALS:
            raise InvalidInput(f"Give one of {', '.join(GOALS)} as the goal's type.", "/type") from None
        return GOALS[given["type"]].parse(given)


Goal = Annotated[
    PowerGoal | PrecisionGoal | BudgetGoal | SetsGoal, Field(discriminator="type"), WrapValidator(_goal)
]
