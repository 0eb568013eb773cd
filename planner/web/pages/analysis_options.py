"""The options that an analysis has whether its counts are typed or come from a file."""

from typing import Any

from planner.common import typed
from planner.report.inputs import form_values
from planner.web.pages.forms import Form


def option_values(query: dict[str, Any]) -> dict[str, str]:
    groups = "\n".join("; ".join(group) for group in query.get("merge_strata", []))
    return {"confidence": "95%", **form_values(query), "merge_strata": groups}


def read_options(form: Form, design: str) -> dict[str, Any]:
    lines = form["merge_strata"].splitlines() if design == "stratified" else []
    groups = [[name.strip() for name in line.split(";") if name.strip()] for line in lines]
    options = {
        "design": design,
        "confidence": form.read("confidence", typed.number),
        "merge_strata": [group for group in groups if group] or None,
    }
    return {name: value for name, value in options.items() if value is not None}
