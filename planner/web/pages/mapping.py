"""The form that says which of a data set's columns mean what."""

from typing import Any

from planner.data.mapping.fields import Mapping
from planner.data.mapping.outline import column_meant
from planner.service import views
from planner.web.pages.analysis_options import option_values, read_options
from planner.web.pages.coding import coding_values, read_coding
from planner.web.pages.forms import Form

_CODED = ("case", "exposure")
_LISTS = ("strata", "control_exposures")
# The fields of each layout beside exposure, and the one that each design adds to them.
_LAYOUTS = {
    "subject": ("case", "count"),
    "set": ("control_exposures", "count"),
    "totals": ("case_count", "control_count"),
}
_DESIGNS = {"matched": ("set",), "stratified": ("strata",), "unmatched": ()}


def mapping_form(dataset: views.Dataset, query: dict[str, Any]) -> Form:
    columns = {column["name"]: column for column in dataset.columns}
    layout = "set" if "control_exposures" in query else "totals" if "case_count" in query else "subject"
    form = Form({**option_values(query), "design": query.get("design", ""), "layout": layout})
    for role in Mapping.model_fields.keys() & query.keys():
        coding = query[role] if isinstance(query[role], dict) else {}
        wanted = query[role] if role in _LISTS else [coding.get("column", query[role])]
        names = [name for each in wanted if (name := column_meant(dataset.columns, each))]
        if len(names) < len(wanted):
            form.errors[role] = (
                f"This version of the file has no column for the {_words(role)} as before. Choose again."
            )
        if names and role in _CODED:
            form.values.update(coding_values(role, dataset, columns[names[0]], coding))
        else:
            form.values.setlist(role, names)
    return form


def _words(role: str) -> str:
    return role.replace("_", " ")


def read_mapping(form: Form, dataset: views.Dataset) -> dict[str, Any]:
    design, layout = form["design"], form["layout"]
    if design not in _DESIGNS:
        form.errors["design"] = "Choose how the controls were selected."
    elif layout not in _LAYOUTS or layout == ("totals" if design == "matched" else "set"):
        form.errors["layout"] = (
            "A row can hold a matched set only in a matched study, and totals only in another. Choose again."
        )
    columns, mapping = {column["name"]: column for column in dataset.columns}, {}
    for name in (
        "exposure",
        *_LAYOUTS.get(layout, ()),
        *(() if layout == "set" else _DESIGNS.get(design, ())),
    ):
        chosen = [column for column in form.values.getlist(name) if column in columns]
        if chosen and name in _CODED:
            mapping[name] = read_coding(form, name, dataset, columns[chosen[0]])
        elif chosen:
            mapping[name] = chosen if name in _LISTS else chosen[0]
        elif name != "count":
            form.errors[name] = f"Choose the column{'s' * (name in _LISTS)} for the {_words(name)}."
    return {**read_options(form, design), "dataset": dataset.id, "version": dataset.version, **mapping}
