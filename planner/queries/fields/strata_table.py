"""A table of strata from a file, a data frame or pasted text, as the rows that a query takes."""

import re
from typing import Any

from planner.common import typed
from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.common.schema import shown
from planner.data.options import ReadOptions
from planner.data.reading import load, read_bytes
from planner.data.sheet import Sheet
from planner.queries.fields.study import MOST_STRATA, Stratum

_ALIASES = {"stratum": "name"}
_HEADER = "The first line names the columns: name, case_share, control_exposure and population_share."


def strata_in_file(data: object, limits: Limits) -> list[dict[str, Any]]:
    try:
        return _rows(load(data, ReadOptions(), limits))
    except InvalidInput as error:
        raise InvalidInput(error.errors[0]["detail"], "/strata") from None


def strata_in_text(text: str, limits: Limits) -> list[dict[str, Any]]:
    try:
        return _rows(read_bytes(text.encode(errors="replace"), "strata.txt", ReadOptions(), limits))
    except InvalidInput as error:
        raise ValueError(error.errors[0]["detail"]) from None


def _rows(sheet: Sheet) -> list[dict[str, Any]]:
    fields = [re.sub(r"[\s_-]+", "_", name.strip().lower()) for name in sheet.cells.columns]
    fields = [_ALIASES.get(name, name) for name in fields]
    for name, field in zip(sheet.cells.columns, fields, strict=True):
        if field not in Stratum.model_fields or fields.count(field) > 1:
            raise InvalidInput(f"The column {shown(name)} has no place in a table of strata. {_HEADER}")
    return [
        {
            field: _cell(field, text, row)
            for field, text in zip(fields, cells, strict=True)
            if text and text.strip()
        }
        for row, cells in zip(sheet.rows, sheet.cells.head(MOST_STRATA + 1).rows(), strict=False)
    ]


def _cell(field: str, text: str, row: int) -> Any:
    try:
        return text.strip() if field == "name" else typed.number(text)
    except ValueError as error:
        raise InvalidInput(f"Row {row}, {field}: {error}") from None
