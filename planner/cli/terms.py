"""The flags that say how a regression's terms are read, each as COLUMN=VALUE."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import click

from planner.cli import flags
from planner.common import typed
from planner.common.errors import InvalidInput
from planner.common.schema import shown
from planner.common.wording import flag_of
from planner.data.mapping.term_fields import TERM_ROLES


def _target(text: str) -> dict[str, Any]:
    name, _, number = text.rpartition(":")
    return {name.replace("-", "_") or "value": typed.number(number)}


# Each field's reader, with an example and its meaning.
_FIELDS: dict[str, tuple[Callable[[str], Any], str]] = {
    "type": (str, "bmi=continuous. Or binary, or categorical."),
    "yes": (flags.split_list, "smoker=ever,current. The values that mean yes."),
    "no": (flags.split_list, "smoker=never. The values that mean no."),
    "at_least": (typed.number, "packs=10. From here up means yes."),
    "missing": (flags.split_list, "packs=98,99. The values that mean missing."),
    "reference": (str, "region=north. The level to compare the others with."),
    "levels": (flags.split_list, "dose=none,low,high. The levels in order."),
    "cuts": (typed.axis, "bmi=25,30. Each cut begins a level."),
    "quantiles": (typed.number, "bmi=4. Groups cut at the controls' quantiles."),
    "per": (typed.number, "age=10. The odds ratio is per this many units."),
    "target": (_target, "bmi=at-most:25. What removing it means; or at-least:5, or value:0."),
}


def options() -> Iterator[click.Option]:
    for role in TERM_ROLES:
        words = "The terms of interest." if role == "exposures" else "The terms that only adjust."
        yield click.Option([f"--{role}", f"--{role[:-1]}"], metavar="A,B", multiple=True, help=words)
    yield click.Option(
        ["--interactions", "--interaction"], metavar="A,B", multiple=True, help="Two terms. May be repeated."
    )
    for name, (_, example) in _FIELDS.items():
        yield click.Option([flag_of(name)], metavar="COLUMN=…", multiple=True, help=f"Such as {example}")


def fields(given: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
    """Takes these flags out of `given`."""
    document = dict(before)
    for role in TERM_ROLES:
        if texts := given.pop(role):
            document[role] = [each for text in texts for each in _as_list(flags.split_list(text))]
    if groups := flags.groups(given.pop("interactions")):
        document["interactions"] = groups
    for name, (read, example) in _FIELDS.items():
        amended = set()
        for text in given.pop(name):
            try:
                column = _amend(document, text, name, read)
            except ValueError as error:
                raise InvalidInput(
                    f"{error} For example: {flag_of(name)} {example.partition('. ')[0]}", f"/{name}"
                ) from None
            if column in amended:
                words = f"{flag_of(name)} was given again for {shown(column)}. Only the last is used."
                click.echo(f"Warning: {words}", err=True)
            amended.add(column)
    return document


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _amend(document: dict[str, Any], text: str, field: str, read: Callable[[str], Any]) -> str:
    """Returns the term's column. A name in another case counts only where none is spelt alike."""
    for any_case, role in product((False, True), TERM_ROLES):
        terms = document[role] = _as_list(document.get(role) or [])
        for place, term in enumerate(terms):
            whole = term if isinstance(term, dict) else {"column": term}
            prefix = f"{whole.get('column')}="
            if text.startswith(prefix) or (any_case and text[: len(prefix)].lower() == prefix.lower()):
                terms[place] = whole | {field: read(text[len(prefix) :])}
                return prefix[:-1]
    raise ValueError(f"{shown(text)} does not begin with the name of an exposure or a covariate, and =.")
