"""The form that says which of a data set's columns mean what."""

from collections.abc import Iterable
from typing import Any

from planner.data.mapping.fields import Mapping, with_missing_values
from planner.data.mapping.outline import column_meant
from planner.service import views
from planner.web.pages.analysis_options import option_values, read_options
from planner.web.pages.coding import as_typed_values, coding_values, read_coding, typed_values
from planner.web.pages.forms import Form

_CODED = ("case", "exposure")
_IDENTIFYING = ("set", "strata")
_LISTS = ("strata", "control_exposures")
# The fields of each layout beside exposure, and the one that each design adds to them.
LAYOUT_ROLES = {
    "subject": ("case", "count"),
    "set": ("control_exposures", "count"),
    "control": ("control_exposures", "count"),
    "totals": ("case_count", "control_count"),
}
DESIGN_ROLES = {"matched": ("set",), "stratified": ("strata",), "unmatched": ()}


def mapping_form(dataset: views.Dataset, query: dict[str, Any]) -> Form:
    columns = {column["name"]: column for column in dataset.columns}
    layout = "totals" if "case_count" in query else "subject"
    if "control_exposures" in query:
        layout = "control" if "set" in query else "set"
    form = Form({**option_values(query), "design": query.get("design", ""), "layout": layout})
    for role in Mapping.model_fields.keys() & query.keys():
        given = [
            each if isinstance(each, dict) else {"column": each}
            for each in (query[role] if isinstance(query[role], list) else [query[role]])
        ]
        names = [name for each in given if (name := column_meant(dataset.columns, each["column"]))]
        if len(names) < len(given):
            form.errors[role] = (
                f"This version of the file has no column for the {_words(role)} as before. Choose again."
            )
        elif role in _IDENTIFYING:
            prefixes = [f"{name}=" * (len(names) > 1) for name in names]
            typed = [
                f"{prefix}{value}"
                for prefix, each in zip(prefixes, given, strict=True)
                for value in each.get("missing", ())
            ]
            form.values[f"{role}_missing"] = as_typed_values(typed)
        if names and role in _CODED:
            form.values.update(coding_values(role, dataset, columns[names[0]], given[0]))
        elif role == "set":
            form.values.setlist("set_within", names[:-1])
            form.values.setlist("set", names[-1:])
        else:
            form.values.setlist(role, names)
    return form


def _words(role: str) -> str:
    return role.replace("_", " ")


def read_roles(form: Form, dataset: views.Dataset, roles: Iterable[str]) -> dict[str, Any]:
    if form["design"] not in DESIGN_ROLES:
        form.errors["design"] = "Choose how the controls were selected."
    columns, mapping = {column["name"]: column for column in dataset.columns}, dict[str, Any]()
    for name in roles:
        chosen = [column for column in form.values.getlist(name) if column in columns]
        if chosen and name == "set":
            chosen = [column for column in form.values.getlist("set_within") if column in columns] + chosen
        if chosen and name in _CODED:
            mapping[name] = read_coding(form, name, dataset, columns[chosen[0]])
        elif chosen:
            mapping[name] = chosen if name in _LISTS or len(chosen) > 1 else chosen[0]
        elif name != "count":
            form.errors[name] = f"Choose the column{'s' * (name in _LISTS)} for the {_words(name)}."
        if chosen and name in _IDENTIFYING:
            mapping[name] = with_missing_values(
                mapping[name], form.read(f"{name}_missing", typed_values) or []
            )
    return {"dataset": dataset.id, "version": dataset.version, **mapping}


def read_mapping(form: Form, dataset: views.Dataset) -> dict[str, Any]:
    design, layout = form["design"], form["layout"]
    is_beside = layout in ("set", "control")
    if design in DESIGN_ROLES and (
        layout not in LAYOUT_ROLES or (layout == "totals" if design == "matched" else is_beside)
    ):
        form.errors["layout"] = (
            "A row can hold a case with its controls only in a matched study, and totals only in another. "
            "Choose again."
        )
    roles = (
        "exposure",
        *LAYOUT_ROLES.get(layout, ()),
        *(() if layout == "set" else DESIGN_ROLES.get(design, ())),
    )
    return read_options(form, design) | read_roles(form, dataset, roles)
