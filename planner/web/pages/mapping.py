"""The form that says which of a data set's columns mean what."""

from typing import Any

from planner.common import typed
from planner.service import views
from planner.web.pages.coding import coding_values, read_coding
from planner.web.pages.forms import Form
from planner.web.pages.inputs import form_values

_CODED = ("case", "exposure")
_LISTS = ("strata", "control_exposures")
# The fields of each layout beside exposure, and the one that each design adds to them.
_LAYOUTS = {
    "subject": ("case", "count"),
    "set": ("control_exposures", "count"),
    "totals": ("case_count", "control_count"),
}
_DESIGNS = {"matched": ("set",), "stratified": ("strata",), "unmatched": ()}


def merge_text(query: dict[str, Any]) -> str:
    return "\n".join("; ".join(group) for group in query.get("merge_strata", []))


def merge_groups(form: Form) -> list[list[str]] | None:
    lines = (
        [name.strip() for name in line.split(";") if name.strip()]
        for line in form["merge_strata"].splitlines()
    )
    return [group for group in lines if group] or None


def mapping_form(dataset: views.Dataset, query: dict[str, Any]) -> Form:
    columns = {column["name"]: column for column in dataset.columns}
    layout = "set" if "control_exposures" in query else "totals" if "case_count" in query else "subject"
    values = {
        **query,
        "confidence": "95%",
        **form_values(query),
        "layout": layout,
        "merge_strata": merge_text(query),
    }
    for role in _CODED:
        coding = values.pop(role, None)
        name = coding["column"] if isinstance(coding, dict) else coding
        if name in columns:
            values |= coding_values(role, columns[name], coding)
    return Form(values)


def read_mapping(form: Form, dataset: views.Dataset) -> dict[str, Any]:
    design, layout = form["design"], form["layout"]
    if design not in _DESIGNS:
        form.errors["design"] = "Choose how the controls were selected."
    elif layout not in _LAYOUTS or layout == ("totals" if design == "matched" else "set"):
        form.errors["layout"] = "Choose what a row of the file holds."
    columns, mapping = {column["name"]: column for column in dataset.columns}, {}
    for name in (
        "exposure",
        *_LAYOUTS.get(layout, ()),
        *(() if layout == "set" else _DESIGNS.get(design, ())),
    ):
        chosen = [column for column in form.values.getlist(name) if column in columns]
        if chosen and name in _CODED:
            mapping[name] = read_coding(form, name, columns[chosen[0]])
        elif chosen:
            mapping[name] = chosen if name in _LISTS else chosen[0]
        elif name != "count":
            form.errors[name] = f"Choose the column{'s' * (name in _LISTS)} for the {name.replace('_', ' ')}."
    return {
        "design": design,
        "dataset": dataset.id,
        "version": dataset.version,
        "confidence": form.read("confidence", typed.number) or 0.95,
        "merge_strata": merge_groups(form) if design == "stratified" else None,
        **mapping,
    }
