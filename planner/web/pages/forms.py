"""A form's text and errors, and the way from a form to a job."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from flask import Response, make_response, redirect, render_template, url_for
from pydantic import BaseModel
from werkzeug.datastructures import MultiDict
from werkzeug.wrappers import Response as AnyResponse

from planner.common import typed
from planner.common.errors import FieldError, InvalidInput, NotFound, QuotaExceeded, TooManyRequests
from planner.queries.fields.typed import form_of
from planner.queries.registry import parse_query
from planner.report.inputs import in_page_words
from planner.service import jobs, views
from planner.service.submission import Submission, submit
from planner.web.context import owner, services, user
from planner.web.waiting import after_waiting

# Long enough that a usual answer, or a usual mistake, needs no page of progress first.
_WAIT_SECONDS = {"simulation": 1, "analysis": 10, "regression": 10}
_USUAL_WAIT_SECONDS = 5
_LIKE_THOUSANDS = re.compile(r"(?<![\d.])(\d)[,. ](\d{3})(?!\d)")


class Form:
    """What was typed, kept as it was, and the errors by field. The field "" is the form as a whole."""

    def __init__(
        self,
        values: Mapping[str, Any],
        places: Mapping[str, str] | None = None,
        when: Mapping[str, str] | None = None,
    ) -> None:
        self.values: MultiDict[str, str] = MultiDict(values)
        self.errors: dict[str, str] = {}
        # The field for each JSON pointer whose first part is not itself the field's name.
        self.places = dict(places or {})
        self.when = dict(when or {})  # The choices under which each field is shown and read

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def applies(self, when: str) -> bool:
        """By the rule with which pages.js shows a field."""

        def holds(rule: str) -> bool:
            name, _, values = rule.partition("=")
            return (self[name.removesuffix("!")] in values.split(",")) != name.endswith("!")

        return any(all(map(holds, rules.split())) for rules in when.split("|"))

    def blame(self, errors: Iterable[FieldError]) -> None:
        for error in errors:
            pointer = f"{error['pointer']}/"
            known = [place for place in self.places if pointer.startswith(f"{place}/")]
            name = self.places[max(known, key=len)] if known else pointer.split("/")[1]
            self.errors.setdefault(name, in_page_words(error["detail"]))

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except InvalidInput as error:
            self.blame(error.errors)
        except (NotFound, QuotaExceeded, TooManyRequests) as error:
            self.errors[""] = str(error)

    def read(self, name: str, reader: Callable[[str], Any]) -> Any:
        """None if the field is blank, hidden or wrong."""
        try:
            return (
                reader(self[name]) if self[name].strip() and self.applies(self.when.get(name, "")) else None
            )
        except ValueError as error:
            self.errors[name] = str(error)
            return None

    def numbers(self, schema: type[BaseModel]) -> dict[str, Any]:
        """Every number and axis of the schema that has been filled in."""
        found = {}
        for name, field in schema.model_fields.items():
            form = form_of(field)
            if form in ("axis", "numbers"):
                found[name] = self.read(name, axis_reader(name))
            elif form in ("number", "large"):
                found[name] = self.read(name, count if form == "large" else typed.number)
        return {name: value for name, value in found.items() if value is not None}

    def page(self, template: str, **context: Any) -> Response:
        response = make_response(render_template(template, form=self, **context))
        response.headers["Cache-Control"] = "private, no-cache"  # So that Back keeps what was typed.
        return response

    def ask(self, kind: str, document: dict[str, Any]) -> AnyResponse | None:
        """The way to the job's page, or None with the errors noted."""
        with self.catching():
            if not self.errors:
                query = parse_query(kind, document)
                job = submit(services(), Submission(user().id, query))
                job = after_waiting(job, _WAIT_SECONDS.get(kind, _USUAL_WAIT_SECONDS))
                if not (job.error and job.error.get("errors")):
                    return to_job(job)
                self.blame(job.error["errors"])
                jobs.delete_job(*owner(), job.id)
        return None


def count(text: str) -> int | float:
    return typed.number(text, large=True)


def axis_reader(name: str) -> Callable[[str], Any]:
    return (
        _counts
        if name == "sets"
        else partial(typed.ratios if name == "controls" else typed.axis, decimal_comma=True)
    )


def _counts(text: str) -> Any:
    if doubtful := _LIKE_THOUSANDS.search(text):
        first, rest = doubtful.groups()
        raise ValueError(
            f"{doubtful[0]} could mean two things; write {first}{rest}, or {first}; {rest} for two values."
        )
    return typed.axis(text)


def to_job(job: views.Job) -> AnyResponse:
    return redirect(url_for("result.show", id=job.id), 303)
