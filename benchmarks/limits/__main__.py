"""Checks memory, growth and refusals at the limits: `python -m benchmarks.limits [NAME ...]`."""

from benchmarks.limits import growth, history, largest, refusals, tables
from benchmarks.table import Check, print_table

print_table(
    "python -m benchmarks.limits",
    Check,
    {
        "growth": growth.of_work,
        "history": history.of_stored_jobs,
        "paging": tables.paging,
        "export": tables.export,
        "queries": largest.queries,
        "replicates": largest.replicates,
        "files": largest.text_files,
        "workbooks": largest.workbooks,
        "refusals": refusals.just_past,
    },
)
