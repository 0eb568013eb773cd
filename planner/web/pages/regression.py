"""A data set's form for a regression: who is compared, and which columns are exposures and covariates."""

from typing import Any

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from planner.common import typed
from planner.common.errors import NotFound
from planner.data.mapping.outline import ColumnProfile, column_meant, in_outline
from planner.data.mapping.term_fields import TERM_ROLES
from planner.service import datasets, views
from planner.web.context import owner
from planner.web.pages.arguments import asked_version, source_job
from planner.web.pages.forms import Form
from planner.web.pages.mapping import DESIGN_ROLES, LAYOUT_ROLES, mapping_form, read_roles
from planner.web.pages.terms import READINGS, read_term, term_values

routes = Blueprint("regression", __name__, url_prefix="/data/<id:id>/regress")
routes.add_app_template_global(in_outline)
routes.add_app_template_global(READINGS.items, "readings")
_BLANK_INTERACTIONS = 2


def _opened(dataset: views.Dataset, query: dict[str, Any]) -> Form:
    """From a regression, an analysis or the suggested mapping."""
    form = mapping_form(
        dataset,
        {name: value for name, value in query.items() if name not in ("exposure", "control_exposures")},
    )
    names = [column["name"] for column in dataset.columns]
    terms = {
        "exposures": query.get("exposures", [query["exposure"]] if "exposure" in query else []),
        "covariates": query.get("covariates", []),
    }
    for role, given in terms.items():
        for term in (each if isinstance(each, dict) else {"column": each} for each in given):
            if name := column_meant(dataset.columns, term["column"]):
                form.values.add(role, name)
                form.values.add("order", name)
                form.values.update(
                    term_values(names.index(name), dataset.columns[names.index(name)], term, dataset.read_as)
                )
            else:
                form.errors[role] = (
                    f"This version of the file has no column “{term['column']}”. Choose again."
                )
    for row, pair in enumerate(query.get("interactions", ())):
        form.values.update(
            {f"pair{row}_{side}": column_meant(dataset.columns, name) or "" for side, name in enumerate(pair)}
        )
    form.values["penalty"] = query.get("penalty", "auto")
    return form


def _pair_rows(form: Form) -> int:
    return sum(name.startswith("pair") for name in form.values) // 2


def _pairs(form: Form) -> list[list[str]]:
    rows = range(_pair_rows(form))
    return [pair for row in rows if any(pair := [form[f"pair{row}_{side}"] for side in (0, 1)])]


def _asked(form: Form, dataset: views.Dataset) -> dict[str, Any]:
    layout = LAYOUT_ROLES["totals" if form["layout"] == "totals" else "subject"]
    query = read_roles(form, dataset, (*layout, *DESIGN_ROLES.get(form["design"], ())))
    # Terms keep the order that they had, which decides which of two collinear ones is left out.
    columns = {column["name"]: (index, column) for index, column in enumerate(dataset.columns)}
    in_order = [name for name in dict.fromkeys([*form.values.getlist("order"), *columns]) if name in columns]
    for role in TERM_ROLES:
        ticked = [columns[name] for name in in_order if name in form.values.getlist(role)]
        query[role] = [read_term(form, *each) for each in ticked]
        form.places |= {f"/{role}/{place}": f"t{index}_read" for place, (index, _) in enumerate(ticked)}
    if not query["exposures"]:
        form.errors["exposures"] = "Tick at least one exposure."
    if not all(map(all, _pairs(form))):
        form.errors["interactions"] = "Choose both terms of each interaction."
    options = {"penalty": form["penalty"], "confidence": form.read("confidence", typed.number)}
    return (
        query
        | {"design": form["design"], "interactions": _pairs(form)}
        | {name: value for name, value in options.items() if value not in (None, "")}
    )


@routes.route("", methods=["GET", "POST"])
def form(id: str) -> ResponseReturnValue:
    dataset = datasets.get_dataset(*owner(), id, asked_version())
    if request.method == "POST":
        filled = Form(request.form, {"/dataset": "", "/file": ""})
        if onward := filled.ask("regression", _asked(filled, dataset)):
            return onward
    else:
        source = source_job()
        filled = _opened(dataset, source.query if source else dataset.suggested)
    ticked = {name for role in TERM_ROLES for name in filled.values.getlist(role)}
    # Without a script, a newly ticked column has no fields yet.
    for index, column in enumerate(dataset.columns):
        if column["name"] in ticked and f"t{index}_read" not in filled.values:
            filled.values.update(term_values(index, column, {}, dataset.read_as))
    rows = max(len(_pairs(filled)) + _BLANK_INTERACTIONS, _pair_rows(filled))
    return filled.page("regression.html", dataset=dataset, ticked=ticked, pair_rows=rows)


@routes.get("/terms/<int:index>")
def term(id: str, index: int) -> str:
    """The part of the form that a script puts in when a column is ticked."""
    dataset = datasets.get_dataset(*owner(), id, asked_version())
    if index >= len(dataset.columns):
        raise NotFound("The data set has no such column.")
    column: ColumnProfile = dataset.columns[index]
    return render_template(
        "parts/term.html",
        form=Form(term_values(index, column, {}, dataset.read_as)),
        index=index,
        column=column,
    )
