"""Runs the measurements named on the command line, and prints them as a Markdown table."""

import argparse
import os
import platform
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import psutil  # type: ignore[import-untyped]


class Line(NamedTuple):
    work: str
    baseline: str
    measured: str
    target: str
    holds: bool


class Check(NamedTuple):
    work: str
    measured: str
    target: str
    holds: bool


class Skipped(Exception):
    """Says what this machine lacks."""


def duration(seconds: float) -> str:
    if seconds >= 1:
        return f"{seconds:.1f} s"
    return f"{seconds * 1000:.{int(seconds < 0.01)}f} ms"


def size(count: float) -> str:
    return f"{count / 2**20:,.0f} MB"


def _hardware() -> str:
    details = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def _print_row(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_table(
    command: str, row: type[Line | Check], measurements: Mapping[str, Callable[[], Iterable[Line | Check]]]
) -> None:
    parser = argparse.ArgumentParser(command)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(measurements)}. Default: all.")
    names = parser.parse_args().names or list(measurements)
    if unknown := [name for name in names if name not in measurements]:
        parser.error(f"there is no {unknown[0]!r}; choose from {', '.join(measurements)}")

    notes = [f"Hardware: {_hardware()}. Load average at the start: {os.getloadavg()[0]:.1f}."]
    _print_row(name.capitalize() for name in row._fields)
    print("|---" * len(row._fields) + "|")
    for name in names:
        try:
            for *cells, holds in measurements[name]():
                _print_row([*map(str, cells), "yes" if holds else "**no**"])
        except Skipped as reason:
            notes.append(f"Skipped `{name}`: {reason}.")
    print("", *notes, sep="\n")
