"""A result for a person at a terminal: the answer in words, then its main tables."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl
from rich.console import Console
from rich.text import Text

from planner.common.wording import as_given, rounded
from planner.queries.design.query import AIMS
from planner.queries.result import Result
from planner.report.aligned import Aligned, Column
from planner.report.display import cell, heading
from planner.report.highlights import facts, highlights, narrowed

_MOST_ROWS = 60
_MOST_GRIDS = 12
_GRID_SHAPE = (20, 10)
_ROWS_UNDER_ONE_HEADER = 10_000


def printable(text: str) -> str:
    """Text from a file must not be read as a terminal's control codes."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _plain(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def show(result: Result, table: str | None) -> None:
    console = Console(highlight=False)
    parts = _tables(table, result.tables[table]) if table else _overview(result)
    for part in parts:
        if isinstance(part, Text):
            console.print(part, soft_wrap=not console.is_terminal)
        else:
            lines = part.lines(console.width if console.is_terminal else None, console.options.ascii_only)
            print(*lines, sep="\n", flush=True)


def _overview(result: Result) -> Iterator[Text | Aligned]:
    yield _plain(result.summary["headline"], "bold")
    yield from (_plain(line) for line in facts(result.summary))
    yield from (_plain(f"\nWarning: {notice['message']}", "yellow") for notice in result.warnings)
    if result.kind == "design":
        yield from _optimal_grids(result)
    else:
        for highlight in highlights(result):
            rows = result.tables[highlight.table]
            if rows.height:
                yield from _tables(highlight.title, narrowed(rows.head(_MOST_ROWS), highlight, result.query))
            if rows.height > _MOST_ROWS:
                yield _plain(f"The first {_MOST_ROWS} of {rows.height:,} rows.")
    if protocol := result.summary.get("protocol_text"):
        yield _plain(f"\n{protocol}")
    yield _plain(f"\nShow a whole table with --table: {', '.join(result.tables)}.", "dim")


def _column(values: pl.Series) -> Column:
    name, is_text = values.name, values.dtype == pl.String
    cells = [cell(name, value) for value in values]
    if is_text:
        cells = [printable(text).replace("\n", " ") for text in cells]
    return Column(heading(name).split(), cells, is_text)


def _tables(title: str, rows: pl.DataFrame) -> Iterator[Text | Aligned]:
    """Notes go below, by number, so that they do not crowd the figures."""
    notes = rows["note"].drop_nulls().unique(maintain_order=True).to_list() if "note" in rows.columns else []
    if notes:
        rows = rows.with_columns(pl.col("note").replace(notes, [f"[{n}]" for n in range(1, len(notes) + 1)]))
    yield _plain(f"\n{title}", "bold")
    for start in range(0, max(rows.height, 1), _ROWS_UNDER_ONE_HEADER):
        yield Aligned([_column(each) for each in rows.slice(start, _ROWS_UNDER_ONE_HEADER)], start + 1)
    yield from (_plain(f"[{number}] {note}", "dim") for number, note in enumerate(notes, 1))


def _evenly(count: int, most: int) -> list[int]:
    return list(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _optimal_grids(result: Result) -> Iterator[Text | Aligned]:
    """The best number of controls with odds ratios down and exposures across, as Nuamah (1987) has it."""
    among, symbol = ("cases", "Vx") if "case_exposure" in result.query else ("controls", "p0")
    exposure, optimal = f"{among[:-1]}_exposure", result.tables["optimal"]
    panels = optimal.select("cost_ratio", "correlation").unique().sort("cost_ratio", "correlation")
    shown, thinned = panels.head(_MOST_GRIDS), False
    for cost_ratio, correlation in shown.rows():
        panel = optimal.filter(cost_ratio=cost_ratio, correlation=correlation)
        odds_ratios, exposures = (
            panel[name].unique(maintain_order=True) for name in ("odds_ratio", exposure)
        )
        shape = (len(odds_ratios), len(exposures))
        down, across = (_evenly(count, most) for count, most in zip(shape, _GRID_SHAPE, strict=True))
        thinned = shape != (len(down), len(across))
        setting = f"cost ratio {as_given(cost_ratio)}" + (
            f", correlation {correlation:g}" if correlation else ""
        )
        for measure, name in AIMS.items():
            best = panel[f"controls_{measure}"].to_numpy().reshape(shape)
            yield _plain(f"\nBest number of controls for {name}, at {setting}", "bold")
            side = Column([f"OR \\ {symbol}"], [rounded(value, 4) for value in odds_ratios[down]])
            columns = [Column([rounded(exposures[int(at)])], list(map(str, best[down, at]))) for at in across]
            yield Aligned([side, *columns], None)
    yield _plain(f"\nOR is the odds ratio ψ, and {symbol} the share of {among} who are exposed.", "dim")
    if thinned or shown.height < panels.height:
        yield _plain("This is a part of the grid; --table optimal has all of it.", "dim")
