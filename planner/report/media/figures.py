"""A document's figures as files. Only `render` imports matplotlib."""

from planner.common.errors import NotFound
from planner.common.schema import shown
from planner.report.document import Document

FORMATS: dict[str, str] = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}


def render(document: Document, name: str, file_format: str, *, narrow: bool = False) -> bytes:
    """`narrow` lays it out for a phone."""
    figures = {figure.name: figure for figure in document.figures()}
    if name not in figures:
        raise NotFound(f"There is no figure {shown(name)}. This result has: {', '.join(figures) or 'none'}.")
    if file_format not in FORMATS:
        raise NotFound(f"There is no figure format {shown(file_format)}. Use one of {', '.join(FORMATS)}.")
    from planner.report.drawing.page import new_page

    figure = figures[name]
    # Loaded first, so that a slow database does not hold up other threads' figures.
    tables = [document.result.tables[table] for table in figure.tables]
    with new_page(figure.title, file_format, narrow) as page:
        figure.draw(page, *tables)
        return page.saved()
