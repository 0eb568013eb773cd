"""How a regression's columns are to be read."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, TypeAdapter, WrapValidator, model_validator

from planner.common.declaration import About
from planner.common.errors import InvalidInput
from planner.common.notation import CellValue, CellValues, Choice, Notation
from planner.common.quantity import Numbers, Quantity
from planner.common.schema import NUMERIC, Schema
from planner.common.typed import Doubtful
from planner.common.wording import shown
from planner.data.mapping.fields import (
    AMOUNT,
    Coding,
    ColumnName,
    SubjectRoles,
    Value,
    require_one_role_each,
)
from planner.data.mapping.notations import TermColumns

TermType = Literal["binary", "categorical", "continuous"]
TERM_ROLES = ("exposures", "covariates")
Number = Annotated[float, Field(ge=-1e100, le=1e100), NUMERIC]
_FIELDS_OF: dict[TermType, tuple[str, ...]] = {
    "binary": ("yes", "no", "at_least"),
    "categorical": ("reference", "levels", "cuts", "quantiles"),
    "continuous": ("per", "target"),
}
_LAYOUTS = (
    "A regression takes `case`, or `case_count` and `control_count`; with `set` if matched, or `strata` if "
    "stratified."
)
_IN_LEVELS = "type!=binary,continuous"
_COLUMN_NAME: TypeAdapter[str] = TypeAdapter(ColumnName)


class Target(Schema):
    """What removing a continuous exposure means, in the column's own units."""

    at_most: Number | None = None
    at_least: Number | None = None
    value: Number | None = None

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if sum(each is not None for _, each in self) != 1:
            raise ValueError("Give exactly one of at_most, at_least and value.")
        return self


class _TargetNotation(Notation):
    metavar = "at-most:NUMBER"

    def read(self, text: str) -> Any:
        name, _, number = text.rpartition(":")
        return {name.replace("-", "_") or "value": AMOUNT.read(number)}

    def write(self, value: Any) -> str:
        ((name, number),) = value.items()
        return f"{name.replace('_', '-')}:{AMOUNT.write(number)}"

    def in_words(self, value: Any) -> str:
        return self.write(value).replace("at-", "at ").replace(":", " ").removeprefix("value ")


class _Cuts(Numbers):
    def read(self, text: str) -> Any:
        try:
            return super().read(text)
        except Doubtful as doubt:
            # Cuts rise, so 18,5 is one. 75,65 is more likely two in the wrong order.
            if doubt.usual != sorted(set(doubt.usual)) and not re.search(r",\d\d", text):
                return [AMOUNT.plainly(part.strip(",")) for part in text.replace(";", " ").split()]
            raise


def _rising(cuts: list[float]) -> list[float]:
    if any(low >= high for low, high in pairwise(cuts)):
        raise ValueError("Give the cuts in rising order, each once.")
    return cuts


def band_names(cuts: list[str]) -> list[str]:
    return [
        f"under {cuts[0]}",
        *(f"{low} to under {high}" for low, high in pairwise(cuts)),
        f"{cuts[-1]} or more",
    ]


Cuts = Annotated[list[Number], Field(min_length=1, max_length=1000), AfterValidator(_rising)]
ABOUT_CUTS = About(
    "Cuts", "Each begins a level: 25; 30 gives under 25, 25 to under 30, and 30 or more.", _Cuts(AMOUNT)
)


class Term(Coding):
    """How a column enters the model. Its type follows from its other fields, or else from its values."""

    type: Annotated[
        TermType | None,
        About(
            "Read as",
            "By default, this follows from the term's other fields, or else from its values.",
            Choice({"binary": "Yes or no", "categorical": "Categories", "continuous": "An amount"}),
        ),
    ] = None
    reference: Annotated[
        Value | None,
        About(
            "Reference",
            "The level to compare the others with; by default the first in order. An exposure in "
            "categories needs one.",
            CellValue(),
            _IN_LEVELS,
        ),
    ] = None
    levels: Annotated[
        Annotated[list[Value], Field(min_length=2, max_length=1000)] | None,
        About(
            "Levels in order",
            "Every value, from the lowest up.",
            CellValues(),
            f"{_IN_LEVELS} cuts= quantiles=",
        ),
    ] = None
    cuts: Annotated[Cuts | None, replace(ABOUT_CUTS, when=_IN_LEVELS)] = None
    quantiles: Annotated[
        Annotated[int, Quantity("a number of groups, from 2 up", 2, 100, "count")] | None,
        About("Number of groups", "Cut at the controls' quantiles.", when=f"{_IN_LEVELS} cuts="),
    ] = None
    per: Annotated[
        Annotated[float, Quantity("a positive number of units", 5e-324, 1e100)] | None,
        About("Odds ratio per", "This many units; by default 1.", when="type=continuous"),
    ] = None
    target: Annotated[
        Target | None,
        About(
            "Target",
            "What removing the exposure means for its attributable fraction, in the column's units.",
            _TargetNotation(),
            "type=continuous",
        ),
    ] = None

    def _given(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    @property
    def stated_type(self) -> TermType | None:
        return self.type or next((kind for kind, names in _FIELDS_OF.items() if self._given(names)), None)

    @model_validator(mode="after")
    def _one_type(self) -> Self:
        for kind, names in _FIELDS_OF.items():
            if kind != self.stated_type and (stray := self._given(names)):
                detail = (
                    f"`{stray[0]}` is for a {kind} term, and {shown(self.column)} is {self.stated_type}. "
                    "Give the fields of one type."
                )
                raise InvalidInput(detail, f"/{stray[0]}")
        if len(ways := self._given(("levels", "cuts", "quantiles"))) > 1:
            raise InvalidInput(f"Give `{ways[0]}` or `{ways[1]}`, not both.", f"/{ways[1]}")
        return self


def _name_or_term(value: object, _union: object) -> str | Term:
    return (
        Term.model_validate(value) if isinstance(value, dict | Term) else _COLUMN_NAME.validate_python(value)
    )


Terms = list[Annotated[ColumnName | Term, WrapValidator(_name_or_term)]]
TERMS = TermColumns(Term, yes="yes", no="no")


class TermMapping(SubjectRoles):
    """The role of each column in a regression."""

    exposures: Annotated[
        Terms,
        Field(min_length=1, max_length=200),
        About(
            "Exposures",
            "The terms of interest. Each gets odds ratios, tests and attributable fractions.",
            TERMS,
            alias="exposure",
        ),
    ]
    covariates: Annotated[
        Terms,
        Field(max_length=1000),
        About("Covariates", "The terms that only adjust.", TERMS, alias="covariate"),
    ] = Field([])

    @property
    def _roles(self) -> list[str]:
        return [*SubjectRoles.model_fields, *TERM_ROLES]

    def terms(self) -> dict[str, Term]:
        """By role, such as "exposures/0"."""
        return {
            f"{field}/{index}": Term(column=each) if isinstance(each, str) else each
            for field in TERM_ROLES
            for index, each in enumerate(getattr(self, field))
        }

    def check_layout(self, design: str) -> None:
        needed, optional = self._who()
        within = {"matched": ["set"], "stratified": ["strata"]}.get(design, [])
        self.require_layout(design, [*needed, *within], [*optional, *TERM_ROLES], _LAYOUTS)

    def require_own_columns(self, columns: dict[str, str]) -> None:
        """A matching variable may be a term too, for the sake of its interactions."""
        terms = {at: name for at, name in columns.items() if at.split("/")[1] in TERM_ROLES}
        require_one_role_each({at: name for at, name in columns.items() if at not in terms})
        for at, name in terms.items():
            if name in (columns.get(role) for role in ("/case", "/case_count", "/control_count")):
                raise InvalidInput(
                    f"Column {shown(name)} is the outcome, so it cannot be a term as well. Take it out of "
                    f"`{at.split('/')[1]}`.",
                    at,
                )
        require_one_role_each({at: name for at, name in columns.items() if at in terms or at == "/count"})
