"""The grids that counts are typed into."""

from collections import Counter
from typing import Any

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from planner.common import typed
from planner.queries.analysis.counts import STRATUM_CELLS
from planner.web.context import services
from planner.web.pages.analysis_options import option_values, read_options
from planner.web.pages.arguments import source_job
from planner.web.pages.examples import EXAMPLES
from planner.web.pages.forms import Form, count

routes = Blueprint("counts", __name__)
_USUAL_STRATA, _STRATA_ADDED = 3, 5


def _values_of(query: dict[str, Any]) -> dict[str, Any]:
    rows = query.get("counts", [])
    values = option_values(query)
    if rows and query["design"] == "matched":
        cells: Counter[str] = Counter()
        for row in rows:
            cells[f"n-{row['controls']}-{int(row['case_exposed'])}-{row['exposed_controls']}"] += row["sets"]
        sizes = ", ".join(map(str, sorted({row["controls"] for row in rows} - {0})))
        return values | {name: str(sets) for name, sets in cells.items()} | {"sizes": sizes, "shown": sizes}
    for index, row in enumerate(rows):
        values |= {f"{name}-{index}": str(value) for name, value in row.items()}
    return values | {"sizes": "1", "shown": "1"}


def _sizes(text: str) -> list[int]:
    sizes, most = typed.axis(text), services().settings.max_controls
    if not (
        sizes and isinstance(sizes, list) and all(type(size) is int and 1 <= size <= most for size in sizes)
    ):
        raise ValueError(f"List whole numbers from 1 to {most}, such as 1, 2.")
    return sorted(set(sizes))


def _matched_rows(form: Form, sizes: list[int]) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for controls in sizes:
        for case in (1, 0):
            for exposed in range(controls + 1):
                name = f"n-{controls}-{case}-{exposed}"
                form.places[f"/counts/{len(rows)}"] = name
                cell = {"controls": controls, "case_exposed": bool(case), "exposed_controls": exposed}
                rows.append({**cell, "sets": form.read(name, count) or 0})
    return rows


def _stratum_rows(form: Form, strata: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for index in range(strata):
        if any(form[f"{name}-{index}"].strip() for name in STRATUM_CELLS):
            form.places |= {
                f"/counts/{len(rows)}/{name}": f"{name}-{index}" for name in ("stratum", *STRATUM_CELLS)
            }
            row = {name: form.read(f"{name}-{index}", count) for name in STRATUM_CELLS}
            for name in (name for name, value in row.items() if value is None):
                form.errors.setdefault(f"{name}-{index}", "Give this count, even if it is 0.")
            rows.append({"stratum": form[f"stratum-{index}"].strip() or None, **row})
    if not rows:
        form.errors[""] = "Type the counts into the grid."
    return rows


@routes.route("/counts/<any(matched, stratified, unmatched):design>", methods=["GET", "POST"])
def grid(design: str) -> ResponseReturnValue:
    example, source = EXAMPLES.get(request.args.get("example", "")), source_job()
    start = example.query if example else source.query if source else {}
    form = Form(request.form if request.method == "POST" else _values_of(start), {"/counts": ""})
    sizes = form.read("sizes", _sizes) or form.read("shown", _sizes) or [1]
    shown = ", ".join(map(str, sizes))
    typed_strata = sum(name.startswith(f"{STRATUM_CELLS[0]}-") for name in form.values)
    strata = (
        1
        if design == "unmatched"
        else max(typed_strata, _USUAL_STRATA) + _STRATA_ADDED * bool(form["resize"])
    )

    # A change to the sizes shows the new grid first, so that no count is dropped unseen.
    if request.method == "POST" and not form["resize"] and (design != "matched" or shown == form["shown"]):
        rows = _matched_rows(form, sizes) if design == "matched" else _stratum_rows(form, strata)
        if onward := form.ask("analysis", {**read_options(form, design), "counts": rows}):
            return onward
    context = {"design": design, "sizes": sizes, "shown": shown, "strata": strata, "cells": STRATUM_CELLS}
    return form.page("counts.html", example=example, **context)
