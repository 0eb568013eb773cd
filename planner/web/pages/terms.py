"""The part of a form that ticks columns as terms, with fields such as t0_type for how each is read."""

from dataclasses import replace
from typing import Any

from planner.common.declaration import Declared, as_texts, renamed
from planner.common.notation import Choice
from planner.data.mapping.fields import AMOUNT
from planner.data.mapping.notations import TermColumns, as_object
from planner.data.mapping.outline import (
    ColumnProfile,
    all_values,
    column_meant,
    in_order,
    meanings,
    named_value,
    type_meant,
)
from planner.data.mapping.term_fields import TERMS
from planner.service import views
from planner.web.pages.forms import Form

ORDERINGS = ("levels", "cuts", "quantiles")
_TYPES = {
    "binary": "Yes or no",
    "categorical": "Categories",
    "ordered": "Ordered levels",
    "continuous": "An amount",
}
_BOUNDS = {
    "": "None",
    "at_most": "If no one were above…",
    "at_least": "If no one were below…",
    "value": "If everyone were at…",
}
BOUND = Declared("bound", "Attributable fraction", "An amount has one only with a target.", Choice(_BOUNDS))
_USUAL_GROUPS = 4
SPARE_PAIRS = 3


def term_roles(form: Form) -> list[str]:
    return [name for name, field in form.fields.items() if isinstance(field.notation, TermColumns)]


def add_term(form: Form, index: int, column: ColumnProfile) -> list[str]:
    """Gives the names of its fields."""
    parts = {name: each.also_when("type=ordered" * (name in ORDERINGS)) for name, each in TERMS.parts.items()}
    kind, target, missing = parts.pop("type"), parts.pop("target"), parts.pop("missing")
    parts = {
        "type": replace(
            kind, label=f"Read “{column['name']}” as", help="", notation=Choice(_TYPES), listed_as=kind.label
        ),
        **parts,
        "bound": BOUND.also_when(target.when),
        "target": replace(target.also_when("bound!="), notation=AMOUNT),
        "missing": missing,
    }
    if not any(character.isdigit() for value in column["values"] for character in value):
        parts = {name: each for name, each in parts.items() if name not in ("at_least", "cuts", "quantiles")}
    prefix = f"t{index}_"
    form.fields |= {
        prefix + name: replace(each, when=renamed(each.when, prefix)) for name, each in parts.items()
    }
    form.labels |= {
        prefix + name: f"{each.label}, for “{column['name']}”"
        for name, each in parts.items()
        if name != "type"
    }
    return [prefix + name for name in parts]


def term_values(
    index: int, column: ColumnProfile, term: dict[str, Any], read_as: dict[str, Any]
) -> dict[str, str]:
    """With no fields in `term`, the reading that the column's name alone would get."""
    is_ordered = any(name in term for name in ORDERINGS)
    kind, usual = "ordered" if is_ordered else type_meant(column, term, read_as), dict[str, Any](per=1)
    if not {"yes", "at_least"} & term.keys():
        meant = list(zip(all_values(column), meanings(column, {}, read_as), strict=True))
        usual |= {
            side: [named_value(column, value) for value, each in meant if each == side]
            for side in ("yes", "no")
        }
    if not is_ordered and all_values(column):
        usual["levels"] = [named_value(column, value) for value in in_order(column, read_as)]
    elif not is_ordered:
        usual["quantiles"] = _USUAL_GROUPS
    texts = as_texts(TERMS.parts, usual | term) | {"type": kind}
    for bound, target in term.get("target", {}).items():
        texts |= {"bound": bound, "target": AMOUNT.write(target)}
    return {f"t{index}_{name}": text for name, text in texts.items()}


def fill_terms(form: Form, dataset: views.Dataset, query: dict[str, Any]) -> None:
    names = [column["name"] for column in dataset.columns]
    for role in term_roles(form):
        for term in map(as_object, query.get(role, ())):
            if name := column_meant(dataset.columns, term["column"]):
                form.values.add(role, name)
                form.values.add("order", name)
                at = names.index(name)
                form.values.update(term_values(at, dataset.columns[at], term, dataset.read_as))
            else:
                form.refuse(role, f"This version of the file has no column “{term['column']}”. Choose again.")
    for row, pair in enumerate(query.get("interactions", ())):
        form.values.update(
            {f"pair{row}_{side}": column_meant(dataset.columns, name) or "" for side, name in enumerate(pair)}
        )


def _read_term(form: Form, index: int, column: ColumnProfile, read_as: dict[str, Any]) -> Any:
    """Just the column's name, if its fields were not on the page."""
    prefix, kind = f"t{index}_", form[f"t{index}_type"]
    if kind not in _TYPES:
        return column["name"]
    add_term(form, index, column)
    term = form.read_all(TERMS.parts, prefix)
    if kind == "ordered":
        del term["type"]
        if not term.keys() & set(ORDERINGS):
            term["levels"] = form.refuse(f"{prefix}levels", "Put its values in order, from the lowest up.")
    unstated = {name: each for name, each in term.items() if name != "type"}
    if kind == "categorical" and all_values(column) and type_meant(column, unstated, read_as) == kind:
        term = unstated  # As the form chose it, so that numbers taken for categories are still warned of
    if form.applies(f"{prefix}target"):
        target = term.get("target", None)
        blank = "Give the target, or choose no attributable fraction."
        term["target"] = {
            form[f"{prefix}bound"]: form.refuse(f"{prefix}target", blank) if target is None else target
        }
    return {"column": column["name"], **term}


def pairs_typed(form: Form) -> list[list[str]]:
    rows = range(sum(name.startswith("pair") for name in form.values) // 2)
    return [pair for row in rows if any(pair := [form[f"pair{row}_{side}"] for side in (0, 1)])]


def read_terms(form: Form, dataset: views.Dataset) -> dict[str, Any]:
    # Terms keep the order that they had, which decides which of two collinear ones is left out.
    columns = {column["name"]: (index, column) for index, column in enumerate(dataset.columns)}
    names = [name for name in dict.fromkeys([*form.values.getlist("order"), *columns]) if name in columns]
    query: dict[str, Any] = {}
    for role in term_roles(form):
        ticked = [columns[name] for name in names if name in form.values.getlist(role)]
        query[role] = [_read_term(form, *each, dataset.read_as) for each in ticked]
        for place, (index, _) in enumerate(ticked):
            form.places[f"/{role}/{place}"] = f"t{index}_type"
            shown = [part for part in TERMS.parts if form.applies(f"t{index}_{part}")]
            form.places |= {f"/{role}/{place}/{part}": f"t{index}_{part}" for part in shown}
        if not ticked and form.fields[role].is_required:
            form.refuse(role, "Tick at least one.")
    if "interactions" in form.fields:
        query["interactions"] = [pair for pair in pairs_typed(form) if all(pair)]
        if query["interactions"] != pairs_typed(form):
            form.refuse("interactions", "Choose both terms of each interaction.")
    return query


def show_terms(form: Form, dataset: views.Dataset) -> dict[int, list[str]]:
    """The fields of each ticked column. Without a script, a newly ticked one has none yet."""
    ticked, shown = {name for role in term_roles(form) for name in form.values.getlist(role)}, {}
    for index, column in enumerate(dataset.columns):
        if column["name"] in ticked:
            if f"t{index}_type" not in form.values:
                form.values.update(term_values(index, column, {}, dataset.read_as))
            shown[index] = add_term(form, index, column)
            _ask_for_reference(form, f"t{index}_")
    return shown


def _ask_for_reference(form: Form, prefix: str) -> None:
    """The query's own message offers levels in order, a field that categories do not show."""
    levels = f"“{form.fields[f'{prefix}levels'].label}”"
    if form[f"{prefix}type"] == "categorical" and levels in form.errors.get(f"{prefix}type", ""):
        del form.errors[f"{prefix}type"]
        form.errors[f"{prefix}reference"] = (
            "Say which is the “Reference”, the value that the others are compared with; or read the column "
            f"as “{_TYPES['ordered']}” or “{_TYPES['continuous']}”."
        )
