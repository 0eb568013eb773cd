"""What the forms for a design, a plan and a simulation hold when they open."""

import csv
import io
from typing import Any
from urllib.parse import urlencode

from flask import request, url_for

from planner.common.errors import NotFound
from planner.queries.fields.study import Stratum
from planner.queries.plan.pilot import pilot_estimates
from planner.queries.registry import KINDS
from planner.report.inputs import form_values, typed_text
from planner.service import results, views
from planner.web.context import owner

_LONGEST_LINK = 4_500  # Through the sign-in page it is quoted again, and must still fit a request's line.
_STRATA = [
    ("under 45", 0.05, 0.4, 0.35),
    ("45-54", 0.15, 0.25, 0.3),
    ("55-64", 0.3, 0.15, 0.2),
    ("65+", 0.5, 0.08, 0.15),
]


def _strata_text(rows: list[dict[str, Any]]) -> str:
    """With semicolons, so that a decimal comma can be typed."""
    text, numbers = io.StringIO(), list(Stratum.model_fields)[1:]
    lines = [
        [row.get("name", ""), *(typed_text(name, row[name]) if name in row else "" for name in numbers)]
        for row in rows
    ]
    csv.writer(text, delimiter=";", lineterminator="\n").writerows([list(Stratum.model_fields), *lines])
    return text.getvalue()


_SCENARIO = {"among": "case_exposure", "correlation": "0", "control_loss": "0%"}
_STUDY = {
    **_SCENARIO,
    "design": "matched",
    "strata": _strata_text([dict(zip(Stratum.model_fields, row, strict=True)) for row in _STRATA]),
    "alpha": "5%",
    "sides": "2",
    "confidence": "95%",
}
EXAMPLES = {
    "design": {
        **_SCENARIO,
        "odds_ratio": "1.5, 2, 3, 5",
        "exposure": "10%, 30%, 50%, 70%",
        "cost_ratio": "5",
        "max_controls": "8",
    },
    "plan": {
        **_STUDY,
        "exposure_type": "binary",
        "odds_ratio": "2",
        "exposure": "20%",
        "among": "control_exposure",
        "case_exposure": "40%",
        "control_exposure": "25%",
        "levels": "25%, 25%, 25%, 25%",
        "goal": "power",
        "power": "80%",
        "half_width": "0.3",
        "amount": "60000",
        "sets": "100",
        "measure": "log_odds_ratio",
        "overhead": "0",
        "max_controls": "5",
        "covariate_r2": "0%",
        "covariate_odds_ratio": "1",
        "verify": "on",
    },
    "simulation": {
        **_STUDY,
        "odds_ratio": "3",
        "exposure": "30%",
        "sets": "30, 60, 100, 150",
        "controls": "2",
        "replicates": "10000",
        "seed": "0",
    },
}


def values_from(kind: str, job: views.Job) -> dict[str, str]:
    """From a job of the same kind, or from one that leads to this kind: design to plan to simulation."""
    if job.kind not in EXAMPLES:
        return (
            {"odds_ratio": "", "exposure": "", "correlation": "", "pilot": job.id} if kind == "plan" else {}
        )
    query = job.query
    values = {"odds_ratio": "", "correlation": "", **form_values(query), **_exposure(query)}
    designs = query.get("design", "matched")
    values |= {
        "design": designs if isinstance(designs, str) else "+".join(designs),
        "cells": "on" if query.get("cells") else "",
    }
    if job.kind == "plan":
        values |= _plan(job) if kind == "plan" else _simulation_of(job)
    if (job.kind, kind) == ("design", "plan"):
        ratios = query["cost_ratio"]
        middle = ratios[len(ratios) // 2] if isinstance(ratios, list) else ratios["from"]
        values |= form_values({"case_cost": middle, "control_cost": 1})
    return values


def link_to_form(job: views.Job) -> str | None:
    """Holds the form's text and nothing else, so it gives access to nothing. None for a user's data."""
    if job.kind not in EXAMPLES or KINDS[job.kind].parse(job.query).is_private:
        return None
    link = f"{url_for(f'planning.{job.kind}', _external=True)}?{urlencode(values_from(job.kind, job))}"
    return link if len(link) <= _LONGEST_LINK else None


def values_from_link() -> dict[str, str]:
    return {name: text for name, text in request.args.items() if name != "pilot"}


def _exposure(query: dict[str, Any]) -> dict[str, str]:
    if "strata" in query:
        return {"among": "strata", "strata": _strata_text(query["strata"])}
    given = [name for name in ("case_exposure", "control_exposure") if name in query]
    if len(given) == 1:
        return {"among": given[0], "exposure": form_values(query)[given[0]]}
    if "pilot" in query:  # As the plan itself took it
        return {"among": "control_exposure" if "odds_ratio" in query else "case_exposure", "exposure": ""}
    return {"among": "both"} if given else {}


def _plan(job: views.Job) -> dict[str, str]:
    query, goal = job.query, job.query["goal"]
    values = form_values(goal) | {"goal": goal["type"], "verify": "on" if query["verify"] else ""}
    values |= {
        "measure": goal.get("measure", "log_odds_ratio"),
        "exposure_type": query.get("exposure_type", "binary"),
    }
    if not query.get("matching_cost"):
        values["matching_cost"] = ""
        costs = query["case_cost"], query["control_cost"], query["overhead"]
        if costs == (1, 1, 0) and goal["type"] != "budget":
            values |= {"case_cost": "", "control_cost": ""}
    return values | ({"pilot": job.id} if "pilot" in query else {})


def _simulation_of(job: views.Job) -> dict[str, str]:
    if not (job.result and (best := job.result.summary["best"])):
        return {}
    worst = {name: value for name, value in job.result.summary["worst_scenario"].items() if value is not None}
    if "odds_ratio" not in worst:
        options = results.stored_table(*owner(), job.id, "options").rows().filter("best")
        worst["odds_ratio"] = (
            options["detectable_odds_ratio"][0] or options["detectable_odds_ratio_below"][0] or 1
        )
    sets = sorted({max(1, round(best["sets"] * share)) for share in (0.5, 0.75, 1, 1.25)})
    values = form_values({**worst, "sets": sets, "controls": best["controls"]})
    values["design"] = best.get("design", "matched")
    among = "control_exposure" if "control_exposure" in job.query else "case_exposure"
    return values if "strata" in job.query else values | {"among": among, "exposure": values.get(among, "")}


def pilot_of(job: views.Job) -> tuple[dict[str, Any], dict[str, float]]:
    """The pilot's query, and its estimates as far as they are known."""
    if job.kind == "analysis" and job.query["design"] == "matched":
        return job.query, pilot_estimates(
            results.stored_table(*owner(), job.id, "counts").rows()
        ) if job.result else {}
    if "pilot" not in job.query:
        raise NotFound("This job has no pilot study. Start from the analysis of a matched one.")
    described = job.result.summary["pilot"] if job.result else {}
    return job.query["pilot"], described.get("estimates", described.get("taken", {}))
