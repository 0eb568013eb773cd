"""Prints the speed table of docs/performance.md: `python -m benchmarks [NAME ...]`."""

from benchmarks import library, regression, served
from benchmarks.table import Line, print_table

print_table(
    "python -m benchmarks",
    Line,
    {
        "regress": regression.large,
        "regress-small": regression.ordinary,
        "design": library.design,
        "plan": library.plan,
        "verified": library.verified_plans,
        "simulate": library.simulate,
        "simulate-r": library.simulate_against_r,
        "workers": served.two_workers,
        "csv": library.analyse,
        "http": served.cached_table,
        "latency": served.latency,
        "help": library.show_help,
    },
)
