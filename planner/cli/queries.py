"""The commands that answer a query in this process, with no server."""

from collections.abc import Callable, Iterable
from typing import IO, Any

import click

from planner.cli import documents, flags, output, terms
from planner.cli.columns import describe_columns
from planner.common.errors import InvalidInput
from planner.common.schema import parse_json
from planner.common.wording import flag_of, verb
from planner.data.mapping.fields import Mapping, SubjectRoles
from planner.data.mapping.term_fields import TERM_ROLES, TermMapping
from planner.queries.local import answer
from planner.queries.registry import KINDS

_AXES = "NUMBERS is a number, a list such as 1.5,2,3 or a range such as 1.5:10:18 (from:to:steps; add :log)."
# Takes the flags that have no field of the same name out of those given, and adds to the query.
Amend = Callable[[dict[str, Any], dict[str, Any]], dict[str, Any]]


def _command(
    kind: str,
    example: str,
    own: Iterable[click.Parameter] = (),
    without: Iterable[str] = (),
    amend: Amend | None = None,
) -> click.Command:
    def run(
        query: IO[bytes] | None,
        table: str | None,
        style: str,
        plot: str | None,
        figure: str | None,
        **given: Any,
    ) -> None:
        file = given.pop("output")
        document = parse_json(query.read()) if query else {}
        document = amend(given, document) if amend else document
        document |= flags.fields(KINDS[kind], given)
        pilot = document.get("pilot")
        holder = pilot if isinstance(pilot, dict) else document
        output.check_files(plot, figure, file, [holder.get("dataset"), document.get("strata")])
        with output.progress_bar() as progress:
            result = answer(kind, document, progress)
        output.write(result, table, style, plot, figure)
        if file:
            output.save(result, file)

    from_file = click.Option(["--query"], type=click.File("rb"), help="A JSON query, which flags amend.")
    return click.Command(
        verb(kind),
        callback=run,
        params=[*flags.options(KINDS[kind], without), *own, from_file, *output.OPTIONS],
        help=f"{KINDS[kind].__doc__}\n\n\b\nExample: planner {verb(kind)} {example}",
        epilog=_AXES if "odds_ratio" in KINDS[kind].model_fields else None,
        no_args_is_help=True,
    )


def _amend_plan(given: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    strata = given.pop("strata")  # A pilot is matched, so strata are never part of its mapping.
    parts = {"goal": documents.goal(given, document.get("goal")), "pilot": _pilot(given, document)}
    given["strata"] = strata
    return document | parts


def _pilot(given: dict[str, Any], document: dict[str, Any]) -> Any:
    named, pilot = flags.json_or_text(given.pop("pilot") or ""), document.get("pilot") or {}
    if named:
        is_file = isinstance(named, str) and isinstance(pilot, dict)
        pilot = pilot | {"dataset": named} if is_file else named
    if not isinstance(pilot, dict):
        return pilot
    mapped = documents.file_fields(given, pilot)
    if mapped and not pilot:
        flag = flag_of(next(iter(mapped)))
        raise InvalidInput(f"{flag} is about a pilot study's file; name that with --pilot FILE.", "/pilot")
    if isinstance(mapped.get("dataset"), str) and "exposure" not in mapped:
        describe_columns(mapped, "plan")
    return mapped or None


def _amend_analysis(given: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    document = documents.file_fields(given, document)
    if pools := given.pop("merge_strata"):
        document["merge_strata"] = flags.groups(pools)
    if file := given.pop("file"):
        document["dataset"] = file
        if "exposure" not in document:
            describe_columns(document)
    return document


def _amend_regression(given: dict[str, Any], document: dict[str, Any]) -> dict[str, Any]:
    document = terms.fields(given, documents.file_fields(given, document, SubjectRoles))
    if file := given.pop("file"):
        document["dataset"] = file
        if not any(map(document.get, TERM_ROLES)):
            describe_columns(document, "regression")
    return document


design = _command("design", "--odds-ratio 1.5,2,3 --case-exposure 0.1:0.7:4 --cost-ratio 5")
plan = _command(
    "plan",
    "--odds-ratio 2 --control-exposure 0.2 --power 0.8 --case-cost 400 --control-cost 50",
    [
        *documents.GOAL_OPTIONS,
        click.Option(
            ["--pilot"], metavar="FILE", help="A matched study to plan from. The next flags map it."
        ),
        *documents.file_options(without=["strata"]),
    ],
    without=("goal", "pilot"),
    amend=_amend_plan,
)
simulate = _command("simulation", "--odds-ratio 3 --case-exposure 0.3 --sets 30,60,150 --controls 2")
analyse = _command(
    "analysis",
    "study.csv --design matched --set pair --case case --exposure smoker",
    [
        click.Argument(["file"], required=False),
        *documents.file_options(),
        click.Option(
            ["--merge-strata"], metavar="A,B", multiple=True, help="Strata to pool. May be repeated."
        ),
    ],
    without=("dataset", "version", "merge_strata", *Mapping.model_fields),
    amend=_amend_analysis,
)
regress = _command(
    "regression",
    "study.csv --set pair --case case --exposure smoker --covariate age,bmi",
    [click.Argument(["file"], required=False), *terms.options(), *documents.file_options(SubjectRoles)],
    without=("dataset", "version", "interactions", *TermMapping.model_fields),
    amend=_amend_regression,
)
