"""The forms for a design, a plan and a simulation."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue

from planner.common.errors import NotFound
from planner.common.wording import listed, percent, rounded
from planner.queries.fields.strata_table import strata_in_text
from planner.queries.plan.goals import GOAL_FIELDS, GOALS
from planner.queries.registry import KINDS
from planner.web.context import services
from planner.web.pages.arguments import job_named, source_job
from planner.web.pages.forms import Form, axis_reader
from planner.web.pages.planning_values import EXAMPLES, pilot_of, values_from, values_from_link

routes = Blueprint("planning", __name__)

_DESIGNS = {
    "matched": "Individually matched",
    "frequency_matched": "Frequency-matched",
    "unmatched": "Unmatched",
}
_ALL_DESIGNS = {**_DESIGNS, "+".join(_DESIGNS): "Compare all three: match, or adjust?"}
_BINARY = "exposure_type=binary,"  # A form without that choice is for a yes/no exposure.
_WHEN = {
    "power": "goal=power,sets",
    "half_width": "goal=precision",
    "amount": "goal=budget",
    "measure": "goal=precision,budget",
    "odds_ratio": "among!=both|exposure_type=continuous,ordinal",
    "among": _BINARY,
    "exposure": f"{_BINARY} among!=both,strata",
    "case_exposure": f"{_BINARY} among=both",
    "control_exposure": f"{_BINARY} among=both",
    "strata": f"{_BINARY} among=strata",
    "control_loss": _BINARY,
    "levels": "exposure_type=ordinal",
    "correlation": f"design=matched, {_BINARY} among!=strata|design=matched exposure_type=continuous",
    "verify": "exposure_type!=continuous",
}
_ONLY_IN_PLANS = {"sets": "goal=sets", "confidence": "goal=precision,budget", "max_cases": "goal!=sets"}
_MORE = (
    *("overhead", "max_controls", "control_loss", "covariate_r2", "covariate_odds_ratio"),
    *("alpha", "sides", "confidence", "verify"),
)
_PILOT_VALUES: dict[str, Callable[[float], str]] = {
    "odds_ratio": lambda value: f"an odds ratio of {rounded(value)}",
    "control_exposure": lambda value: f"{percent(value)} of controls exposed",
    "case_exposure": lambda value: f"{percent(value)} of cases exposed",
    "correlation": lambda value: f"a correlation of {rounded(value)}",
}


def _form(kind: str) -> Form:
    source = source_job() if request.method != "POST" else None
    values: Any = (
        request.form
        if request.method == "POST"
        else EXAMPLES[kind] | (values_from(kind, source) if source else values_from_link())
    )
    form = Form(values, {f"/goal/{name}": name for name in GOAL_FIELDS}, _WHEN)
    if not form.applies(_WHEN["case_exposure"]):
        form.places |= dict.fromkeys(("/case_exposure", "/control_exposure"), "exposure")
    if kind == "plan":
        # Matching has a price only beside the alternative, unless one was given.
        shown_for = "design!=unmatched" if form["matching_cost"].strip() else "design!=matched,unmatched"
        form.when |= _ONLY_IN_PLANS | {"matching_cost": shown_for}
    return form


def _study_fields(form: Form) -> dict[str, Any]:
    strata = form.read("strata", partial(strata_in_text, limits=services().settings))
    if form.applies(_WHEN["strata"]) and not strata:
        form.errors.setdefault(
            "strata", "Give a line for each stratum, below the line that names the columns."
        )
    designs = (form["design"] or "matched").split("+")
    return {"design": designs if len(designs) > 1 else designs[0], "strata": strata}


def _plan_fields(form: Form) -> dict[str, Any]:
    costs = ("case_cost", "control_cost")
    if form["goal"] == "budget" or any(form[name].strip() for name in costs):
        remedy = (
            "A budget needs both."
            if form["goal"] == "budget"
            else "Or leave both blank, to count participants."
        )
        form.errors |= {name: f"Give this cost. {remedy}" for name in costs if not form[name].strip()}
    schema = GOALS.get(form["goal"])
    goal = {"type": form["goal"], **(form.numbers(schema) if schema else {})}
    if schema and "measure" in schema.model_fields:
        goal["measure"] = form["measure"]
    fields = {
        "goal": goal,
        "verify": bool(form["verify"]),
        "exposure_type": form["exposure_type"] or "binary",
    }
    return _study_fields(form) | fields | (_from_pilot(form) if form["pilot"] else {})


def _from_pilot(form: Form) -> dict[str, Any]:
    pilot, estimates = pilot_of(job_named(form["pilot"]))
    usual = "control_exposure" if form["odds_ratio"].strip() else "case_exposure"
    if form["exposure"].strip() or _among(form) == usual:
        return {"pilot": pilot}
    if _among(form) not in estimates:
        form.errors["exposure"] = (
            "The pilot cannot supply the share in that group. Give it here, or choose the other."
        )
    return {"pilot": pilot, _among(form): estimates.get(_among(form))}


def _among(form: Form) -> str:
    return "control_exposure" if form["among"] == "control_exposure" else "case_exposure"


def _pilot_in_words(form: Form) -> str:
    with suppress(NotFound):
        estimates = pilot_of(job_named(form["pilot"]))[1] if form["pilot"] else {}
        return listed([show(estimates[name]) for name, show in _PILOT_VALUES.items() if name in estimates])
    return ""


def _view(kind: str, own_fields: Callable[[Form], dict[str, Any]]) -> ResponseReturnValue:
    form = _form(kind)
    if request.method == "POST":
        with form.catching():
            exposure = {_among(form): form.read("exposure", axis_reader("exposure"))}
            if onward := form.ask(kind, exposure | form.numbers(KINDS[kind]) | own_fields(form)):
                return onward
    designs = _ALL_DESIGNS if kind == "plan" else _DESIGNS
    if form["design"] not in designs and set(form["design"].split("+")) <= set(_DESIGNS):
        designs = designs | {form["design"]: f"Compare {listed(form['design'].replace('_', '-').split('+'))}"}
    return form.page(
        f"{kind}.html",
        designs=designs,
        pilot=_pilot_in_words(form),
        more=_MORE,
        has_more=any(form[name] != EXAMPLES[kind][name] for name in _MORE if name in EXAMPLES[kind]),
    )


@routes.get("/")
def home() -> ResponseReturnValue:
    return redirect(url_for(".design"))


@routes.route("/design", methods=["GET", "POST"])
def design() -> ResponseReturnValue:
    return _view("design", lambda form: {"cells": bool(form["cells"])})


@routes.route("/plan", methods=["GET", "POST"])
def plan() -> ResponseReturnValue:
    return _view("plan", _plan_fields)


@routes.route("/simulate", methods=["GET", "POST"])
def simulation() -> ResponseReturnValue:
    return _view("simulation", _study_fields)
