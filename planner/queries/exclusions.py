"""Reports what was doubtful in a user's data, and what was dropped."""

from collections.abc import Iterable

import polars as pl

from planner.common.wording import counted, listed
from planner.queries.result import Findings


def report_exclusions(found: Findings, excluded: pl.DataFrame, warnings: Iterable[tuple[str, str]]) -> None:
    found.tables["excluded"] = excluded
    for code, message in warnings:
        found.warn(code, message)
    if excluded.height:
        found.warn("excluded", f"Dropped: {reasons_dropped(excluded)}.")


def reasons_dropped(excluded: pl.DataFrame) -> str:
    totals = excluded.group_by("reason", maintain_order=True).agg(pl.sum("subjects"), pl.len())
    return listed(
        [
            f"{counted(subjects, 'subject') if subjects else counted(rows, 'row')} ({reason})"
            for reason, subjects, rows in totals.rows()
        ]
    )
