"""What a command says when it has a file but has not been told which columns mean what."""

from typing import Any, NoReturn

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.common.wording import counted, listed
from planner.data.options import ReadOptions
from planner.data.profile import describe
from planner.data.reading import load
from planner.report.equivalent import as_flags, command

_MOST_COLUMNS, _MOST_VALUES = 60, 6
_BY_HAND = {"design": "DESIGN", "exposure": "COLUMN"}


def describe_columns(document: dict[str, Any], kind: str = "analysis") -> NoReturn:
    options = {name: value for name, value in document.items() if name in ReadOptions.model_fields}
    profile = describe(load(document["dataset"], ReadOptions.parse(options), Limits.from_environment()))
    lines = [
        f"Say which columns mean what. The file has {counted(profile['rows'], 'row')} and these columns:"
    ]
    for column in profile["columns"][:_MOST_COLUMNS]:
        more = ["…"] if column["distinct"] > _MOST_VALUES else []
        lines.append(
            f"  {column['name']!r}: {', '.join([*map(repr, column['values'][:_MOST_VALUES]), *more])}"
        )
    if len(profile["columns"]) > _MOST_COLUMNS:
        lines.append(f"  and {len(profile['columns']) - _MOST_COLUMNS:,} more")
    suggested = _BY_HAND | profile["suggested"] | document
    if is_pilot := kind == "plan":
        suggested = {name: value for name, value in suggested.items() if name not in ("design", *document)}
    blanks = [blank for name, blank in _BY_HAND.items() if suggested.get(name) == blank]
    advice = f"Fill in {listed(blanks)}, check the rest, and" if blanks else "If this is right,"
    if kind == "regression":
        suggested["exposures"] = [suggested.pop("exposure")]
    step = f"add:\n  {as_flags(suggested)}" if is_pilot else f"run:\n  {command(kind, suggested, {})}"
    raise InvalidInput("\n".join([*lines, f"{advice} {step}"]))
