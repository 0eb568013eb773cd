"""The flags of the fields that have parts of their own: a plan's goal and pilot, and a file's mapping."""

from collections.abc import Iterable, Iterator
from typing import Any

import click

from planner.cli import flags
from planner.common import typed
from planner.common.errors import InvalidInput
from planner.common.wording import flag_of
from planner.data.mapping.fields import Mapping, SubjectRoles, with_missing_values
from planner.data.options import ReadOptions
from planner.queries.plan.goals import GOAL_FIELDS, GOALS, implied_type

_CODED = {"case": "a case", "exposure": "exposed"}

GOAL_OPTIONS = [
    click.Option(["--goal"], metavar="TYPE", help=f"{', '.join(GOALS)}, or JSON. The next flags imply it."),
    click.Option(["--power"], metavar="NUMBER", help="Goal: the cheapest design with this power."),
    click.Option(["--half-width"], metavar="NUMBER", help="Goal: an interval for --measure this narrow."),
    click.Option(
        ["--amount", "--budget"], metavar="NUMBER", help="Goal: the most precise --measure for this."
    ),
    click.Option(
        ["--sets"], metavar="NUMBER", help="Goal: what this many cases can show, at --power if given."
    ),
    click.Option(["--measure"], metavar="NAME", help="afe, paf or log_odds_ratio."),
]


def goal(given: dict[str, Any], before: Any) -> Any:
    """`before` is the goal from --query, which flags of the same type amend."""
    named = flags.json_or_text(given.pop("goal") or "")
    implied = implied_type(flag for flag in GOAL_FIELDS if given[flag])
    kind = named or implied
    if not (kind or before):
        raise InvalidInput("Give a goal: --power 0.8, --half-width, --amount or --sets.", "/goal")
    if isinstance(kind, dict):
        before, kind = kind, kind.get("type")
    if not isinstance(before, dict) or before.get("type") != (kind or before.get("type")):
        before = {"type": kind}
    schema = GOALS.get(str(before.get("type")))
    parts = flags.fields(schema, given, "/goal") if schema else {}
    for flag in GOAL_FIELDS:
        if given.pop(flag, None) and schema:
            raise InvalidInput(f"A {before['type']} goal has no {flag_of(flag)}; give one goal.", "/goal")
    if schema and "measure" in schema.model_fields and "measure" not in before | parts:
        raise InvalidInput("Say what must be precise: --measure afe, paf or log_odds_ratio.", "/goal/measure")
    return before | parts


def _coded(roles: type[SubjectRoles]) -> dict[str, str]:
    return {role: meaning for role, meaning in _CODED.items() if role in roles.model_fields}


def file_options(roles: type[SubjectRoles] = Mapping, without: Iterable[str] = ()) -> Iterator[click.Option]:
    yield from flags.options(roles, without)
    for role, meaning in _coded(roles).items():
        yield click.Option([f"--{role}-yes"], metavar="A,B", help=f"The values that mean {meaning}.")
        yield click.Option([f"--{role}-no"], metavar="A,B", help=f"The values that mean not {meaning}.")
        yield click.Option([f"--{role}-at-least"], metavar="NUMBER", help=f"From here up means {meaning}.")
        yield click.Option([f"--{role}-missing"], metavar="A,B", help="The values that mean missing.")
    for role, meaning in (("set", "no set"), ("strata", "an unknown stratum")):
        words = f"The values that mean {meaning}. COLUMN=VALUE is for one column of several."
        yield click.Option([f"--{role}-missing"], metavar="A,B", help=words)
    yield from flags.options(ReadOptions)


def file_fields(
    given: dict[str, Any], before: dict[str, Any], roles: type[SubjectRoles] = Mapping
) -> dict[str, Any]:
    document = before | flags.fields(roles, given) | flags.fields(ReadOptions, given)
    for role in _coded(roles):
        coding = {part: given.pop(f"{role}_{part}") for part in ("yes", "no", "missing", "at_least")}
        if any(coding.values()):
            column = document.get(role)
            if not column:
                raise InvalidInput(f"Name the column too, with --{role} COLUMN.", f"/{role}")
            parts = {part: _coding_part(role, part, text) for part, text in coding.items() if text}
            document[role] = (column if isinstance(column, dict) else {"column": column}) | parts
    for role in ("set", "strata"):
        if values := given.pop(f"{role}_missing"):
            if not document.get(role):
                raise InvalidInput(f"Name the column too, with --{role} COLUMN.", f"/{role}")
            document[role] = with_missing_values(document[role], flags.split_list(values))
    return document


def _coding_part(role: str, part: str, text: str) -> Any:
    try:
        return typed.number(text) if part == "at_least" else flags.split_list(text)
    except ValueError as error:
        raise InvalidInput(str(error), f"/{role}/{part}") from None
