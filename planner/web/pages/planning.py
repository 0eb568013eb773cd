"""The forms for a design, a plan and a simulation."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue

from planner.common.errors import NotFound
from planner.queries.plan.goals import GOALS
from planner.queries.registry import KINDS
from planner.report.inputs import form_values
from planner.service import views
from planner.web.pages.arguments import job_named, source_job
from planner.web.pages.forms import Form, axis_reader

routes = Blueprint("planning", __name__)

_SCENARIO = {"among": "case_exposure", "correlation": "0", "control_loss": "0%"}
_TEST = {"alpha": "5%", "sides": "2", "confidence": "95%"}
_EXAMPLES = {
    "design": {
        **_SCENARIO,
        "odds_ratio": "1.5, 2, 3, 5",
        "exposure": "10%, 30%, 50%, 70%",
        "cost_ratio": "5",
        "max_controls": "8",
    },
    "plan": {
        **_SCENARIO,
        **_TEST,
        "odds_ratio": "2",
        "exposure": "30%",
        "goal": "power",
        "power": "80%",
        "half_width": "0.05",
        "amount": "60000",
        "sets": "100",
        "measure": "paf",
        "case_cost": "400",
        "control_cost": "50",
        "overhead": "0",
        "max_controls": "5",
        "verify": "on",
    },
    "simulation": {
        **_SCENARIO,
        **_TEST,
        "odds_ratio": "3",
        "exposure": "30%",
        "sets": "30, 60, 100, 150",
        "controls": "2",
        "replicates": "10000",
        "seed": "0",
    },
}
_PLACES = {"/case_exposure": "exposure", "/control_exposure": "exposure"} | {
    f"/goal/{name}": name for goal in GOALS.values() for name in goal.model_fields if name != "type"
}


def _values_of(kind: str, job: views.Job) -> dict[str, str]:
    """From a job of the same kind, or from one that leads to this kind: design to plan to simulation."""
    query, values = job.query, form_values(job.query)
    among = "control_exposure" if "control_exposure" in query else "case_exposure"
    values |= {"among": among, "exposure": values.get(among, ""), "cells": "on" if query.get("cells") else ""}
    if kind == "plan" and (job.kind == "analysis" or "pilot" in query):
        values = {"odds_ratio": "", "correlation": "", **values, "pilot": job.id}
    if goal := query.get("goal"):
        values |= form_values(goal) | {"goal": goal["type"], "measure": goal.get("measure", "paf")}
        values["verify"] = "on" if query["verify"] else ""
    if (job.kind, kind) == ("design", "plan"):
        ratios = query["cost_ratio"]
        middle = ratios[len(ratios) // 2] if isinstance(ratios, list) else ratios["from"]
        values |= form_values({"case_cost": middle, "control_cost": 1})
    if (job.kind, kind) == ("plan", "simulation") and job.result and (best := job.result.summary["best"]):
        worst = job.result.summary["worst_scenario"]
        sets = sorted({max(1, round(best["sets"] * share)) for share in (0.5, 0.75, 1, 1.25)})
        values |= form_values({**worst, "sets": sets, "controls": best["controls"]})
        values["exposure"] = values[among]
    return values


def _pilot(job_id: str) -> dict[str, Any]:
    job = job_named(job_id)
    if job.kind != "analysis" and "pilot" not in job.query:
        raise NotFound("This job has no pilot study. Start from the analysis of one.")
    pilot: dict[str, Any] = job.query.get("pilot", job.query)
    return pilot


def _plan_fields(form: Form) -> dict[str, Any]:
    for cost in ("case_cost", "control_cost"):
        if not form[cost].strip():
            form.errors[cost] = "Give this cost. If you do not know the costs, give 1 for both."
    schema = GOALS.get(form["goal"])
    goal = {"type": form["goal"], **(form.numbers(schema) if schema else {})}
    if schema and "measure" in schema.model_fields:
        goal["measure"] = form["measure"]
    return {
        "goal": goal,
        "verify": bool(form["verify"]),
        "pilot": _pilot(form["pilot"]) if form["pilot"] else None,
    }


def _view(kind: str, own_fields: Callable[[Form], dict[str, Any]]) -> ResponseReturnValue:
    if request.method != "POST":
        source = source_job()
        return Form(_EXAMPLES[kind] | (_values_of(kind, source) if source else {})).page(f"{kind}.html")
    form = Form(request.form, _PLACES)
    with form.catching():
        among = "control_exposure" if form["among"] == "control_exposure" else "case_exposure"
        document = {**form.numbers(KINDS[kind]), among: form.read("exposure", axis_reader(among))}
        if onward := form.ask(kind, document | own_fields(form)):
            return onward
    return form.page(f"{kind}.html")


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
    return _view("simulation", lambda _: {})
