"""A document as parts of an HTML page. The macros are in document.html."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader

from planner.common.wording import counted
from planner.report.inputs import in_page_words

FIRST_ROWS = 24


@cache
def macros() -> Any:
    environment = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["in_page_words"] = in_page_words
    environment.globals.update(counted=counted, first_rows=FIRST_ROWS)
    return environment.get_template("document.html").module
