"""Which columns mean what, and which of their values mean yes."""

import math
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter, WrapValidator, model_validator

from planner.common.errors import InvalidInput
from planner.common.schema import NUMERIC, Schema, Text, pointer_to, shown

ColumnName = Annotated[Text, Field(min_length=1, max_length=2000)]
ColumnNames = Annotated[list[ColumnName], Field(min_length=1, max_length=1000)]
Scalar = bool | int | float | str

_TEXT: TypeAdapter[str] = TypeAdapter(Text)
_COLUMN_NAME: TypeAdapter[str] = TypeAdapter(ColumnName)

LAYOUTS = {
    "matched": "A matched analysis takes case, exposure and set (a row per subject), or exposure and "
    "control_exposures (a row per set); either may add count.",
    "stratified": "A stratified analysis takes exposure and strata, with case (and perhaps count) or "
    "with case_count and control_count.",
    "unmatched": "An unmatched analysis takes exposure, with case (and perhaps count) or with "
    "case_count and control_count.",
}
REMEDIES = {
    ("stratified", "set"): 'To treat each set as a stratum, name its column in "strata" instead.',
    ("matched", "strata"): 'To use strata, choose the design "stratified".',
    ("unmatched", "strata"): 'To use strata, choose the design "stratified".',
    ("unmatched", "set"): 'To use sets, choose the design "matched".',
}


def _scalar(value: Any) -> Scalar:
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, str):
        return _TEXT.validate_python(value).strip()
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() else value
    if isinstance(value, int):
        return value
    raise ValueError(f"Give a number or text as the file has it, not {shown(value)}.")


def _in_order(values: list[Scalar]) -> list[Scalar]:
    """Lists that mean the same dump the same, and so share a cached result."""
    distinct = {repr(value): value for value in values}
    return sorted(distinct.values(), key=lambda value: (isinstance(value, str), value))


Values = Annotated[
    list[Annotated[Scalar, PlainValidator(_scalar, json_schema_input_type=Scalar)]],
    Field(max_length=1000),
    AfterValidator(_in_order),
]


class Coding(Schema):
    """How a column's values become yes and no: by lists of values, or by a threshold."""

    column: ColumnName
    yes: Values | None = Field(None, description="The values that mean a case, or exposed.")
    no: Values | None = Field(None, description="Without it, a single other value is the no.")
    at_least: Annotated[float, NUMERIC] | None = Field(None, description="Yes from this number up.")
    missing: Values | None = Field(None, description="Missing, besides blank, NA and a full stop.")

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if self.at_least is not None and (self.yes is not None or self.no is not None):
            raise InvalidInput("Give either at_least or the lists yes and no, not both.", "/at_least")
        if self.yes == [] or (self.yes is None and self.no is not None):
            raise InvalidInput("List at least one value that means yes.", "/yes")
        listed_in: dict[Scalar, str] = {}
        for field in ("yes", "no", "missing"):
            for value in getattr(self, field) or []:
                first = listed_in.setdefault(value.lower() if isinstance(value, str) else value, field)
                if first != field:
                    raise InvalidInput(f"{shown(value)} is in {first} too; list it once.", f"/{field}")
        return self


def _name_or_coding(value: object, _union: object) -> str | Coding:
    # Validating the one form that applies keeps the union's branch names out of error pointers.
    if isinstance(value, str):
        return _COLUMN_NAME.validate_python(value)
    if isinstance(value, dict | Coding):
        return Coding.model_validate(value)
    raise ValueError(f'Give a column name or {{"column": ..., "yes": [...]}}, not {shown(value)}.')


CodedColumn = Annotated[ColumnName | Coding, WrapValidator(_name_or_coding)]


def as_coding(column: str | Coding) -> Coding:
    return Coding(column=column) if isinstance(column, str) else column


class Mapping(Schema):
    """The role of each column of a file."""

    case: CodedColumn | None = Field(None, description="Tells cases from controls.")
    exposure: CodedColumn | None = Field(None, description="In a row per set, the case's exposure.")
    set: ColumnName | None = Field(None, description="Identifies the matched set.")
    strata: ColumnNames | None = Field(None, description="Each combination of values is a stratum.")
    control_exposures: ColumnNames | None = Field(None, description="A column for each control of a set.")
    count: ColumnName | None = Field(None, description="How many identical rows this row stands for.")
    case_count: ColumnName | None = Field(None, description="The number of cases in this row.")
    control_count: ColumnName | None = Field(None, description="The number of controls in this row.")

    def named_columns(self) -> dict[str, str]:
        """Each column name given, by the pointer of its field."""
        names: dict[str, str] = {}
        for field in Mapping.model_fields:
            value = getattr(self, field)
            if isinstance(value, list):
                names |= {pointer_to(field, index): name for index, name in enumerate(value)}
            elif value is not None:
                names[pointer_to(field)] = as_coding(value).column
        return names

    def check_layout(self, design: str) -> None:
        """Refuse fields that make no layout of this design, and a column in two roles."""
        needed, optional = self._layout(design)
        for field in Mapping.model_fields:
            if getattr(self, field) is not None and field not in needed + optional:
                remedy = REMEDIES.get((design, field), "Remove it.")
                raise InvalidInput(f"{field} has no place here. {LAYOUTS[design]} {remedy}", f"/{field}")
        for field in needed:
            if getattr(self, field) is None:
                raise InvalidInput(f"{field} is needed; add it. {LAYOUTS[design]}", f"/{field}")
        require_one_role_each(self.named_columns())

    def _layout(self, design: str) -> tuple[list[str], list[str]]:
        if design == "matched":
            roles = ["control_exposures"] if self.control_exposures else ["case", "set"]
            return ["exposure", *roles], ["count"]
        shared = ["exposure", "strata"] if design == "stratified" else ["exposure"]
        if self.case_count or self.control_count:
            return [*shared, "case_count", "control_count"], []
        return [*shared, "case"], ["count"]


def require_one_role_each(columns: dict[str, str]) -> None:
    used_by: dict[str, str] = {}
    for pointer, name in columns.items():
        first = used_by.setdefault(name, pointer)
        if first != pointer:
            raise InvalidInput(
                f"Column {shown(name)} is already used as {first[1:]}; give each role its own column.",
                pointer,
            )
