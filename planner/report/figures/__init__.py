"""The figures of a result. Only `render` imports matplotlib."""

from planner.common.errors import NotFound
from planner.common.schema import shown
from planner.queries.result import Result
from planner.report.figures import efficiency, estimates, heat_map, plan_curve, plan_options, simulation
from planner.report.figures.entry import Entry, FigureInfo

__all__ = ["FORMATS", "FigureInfo", "list_figures", "render"]

FORMATS: dict[str, str] = {"svg": "image/svg+xml", "png": "image/png", "pdf": "application/pdf"}

_OFFERS = {
    "design": (heat_map.offer, efficiency.offer),
    "plan": (plan_options.offer_costs, plan_curve.offer, plan_options.offer_check),
    "analysis": (estimates.offer,),
    "simulation": (simulation.offer,),
}


def _entries(result: Result) -> dict[str, Entry]:
    return {
        entry.info.name: entry
        for offer in _OFFERS.get(result.kind, ())
        for entry in offer(result)
        if all(table in result.tables for table in entry.tables)
    }


def list_figures(result: Result) -> list[FigureInfo]:
    """The most important first. No table is loaded."""
    return [entry.info for entry in _entries(result).values()]


def render(result: Result, name: str, file_format: str, *, narrow: bool = False) -> bytes:
    """One figure as a file. `narrow` lays it out for a phone."""
    entries = _entries(result)
    if name not in entries:
        raise NotFound(f"There is no figure {shown(name)}. This result has: {', '.join(entries) or 'none'}.")
    if file_format not in FORMATS:
        raise NotFound(f"There is no figure format {shown(file_format)}. Use one of {', '.join(FORMATS)}.")
    from planner.report.figures.page import new_page

    entry = entries[name]
    # Loaded first, so that a slow database does not hold up other threads' figures.
    tables = [result.tables[table] for table in entry.tables]
    with new_page(entry.info.title, file_format, narrow) as page:
        entry.draw(page, *tables)
        return page.saved()
