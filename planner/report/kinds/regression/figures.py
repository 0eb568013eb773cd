"""A regression's adjusted odds ratios as a forest plot, and its fractions."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import polars as pl

from planner.common.wording import percent, shortened
from planner.queries.regression.digits import fine_enough
from planner.queries.result import Result
from planner.report.document import LEFT_OUT, MORE, Figure
from planner.report.drawing.estimates import fraction_forests, how_to_read, odds_ratio_forest, row_of
from planner.report.drawing.forest import Row
from planner.report.drawing.scales import number, share
from planner.report.kinds.regression.methods import is_adjusted

if TYPE_CHECKING:
    from planner.report.drawing.page import Page

_MOST_ROWS, _LONGEST_NOTES = 40, 600


def offer(result: Result) -> Iterator[Figure]:
    reading, coding = how_to_read(result.query["confidence"]), result.summary["coding"]
    description = f"Lines are {percent(result.query['confidence'], 9)} intervals; arrows go off the scale."
    drawn = result.tables["odds_ratios"].filter(pl.col("role") != "covariate")["lower"].count()
    yield Figure(
        "odds-ratios",
        "Adjusted odds ratios" if is_adjusted(result.summary) else "Odds ratios",
        description,
        ("odds_ratios",),
        partial(_draw_ratios, reading, coding),
        "" if drawn > 1 else LEFT_OUT,
    )
    exposures = [each for each in result.query["exposures"] if isinstance(each, dict) and "target" in each]
    if exposures or any(
        each.get("role") == "exposure" and each["type"] != "continuous" for each in coding.values()
    ):
        description = (
            f"The share of all disease that is due to each exposure, {reading}. The dashed line is 0."
        )
        yield Figure(
            "fractions",
            "Population attributable fractions",
            description,
            ("fractions",),
            partial(_draw_fractions, reading),
            MORE
            if result.tables["fractions"].filter(pl.col("measure").str.ends_with("paf")).height > 1
            else LEFT_OUT,
        )


def _label(row: dict[str, Any], per: float | None = None) -> str:
    level = f"per {per:.15g}" if per else row["level"]
    return f"{row['term']}: {level}" if level else str(row["term"] or "All together")


def _conditions(rows: pl.DataFrame, pattern: str) -> str:
    """The notes that say what a term's figure stands for, since a figure may be seen without its table."""
    notes = rows.select("term", pl.col("note").str.extract(pattern)).drop_nulls().unique(maintain_order=True)
    return shortened(
        " ".join(f"{term}: {note[0].lower()}{note[1:]}" for term, note in notes.rows()), _LONGEST_NOTES
    )


def _draw_ratios(reading: str, coding: dict[str, Any], page: Page, odds_ratios: pl.DataFrame) -> None:
    terms, rows = {each["column"]: each for each in coding.values()}, []
    for row in odds_ratios.filter(pl.col("role") != "covariate", pl.col("estimate").is_not_null()).to_dicts():
        term = terms.get(row["term"], {})
        if row["lower"] is not None:
            label = row["term"] if term.get("type") == "binary" else _label(row, term.get("per"))
            show = fine_enough(row["lower"], row["upper"], number)
            rows.append(row_of(label, [row["estimate"], row["lower"], row["upper"]], show))
        elif term["type"] != "binary":
            rows.append(row_of(_label(row), [1, None, None], number)._replace(text="1 (reference)"))
    page.captions.append(f"Estimates {reading}.")
    page.notes += [
        _conditions(odds_ratios.filter(role="exposure"), r"(Where “.*(?:”|mean)\.)"),
        "An interaction's is a ratio of odds ratios."
        * ("interaction" in odds_ratios.drop_nulls("estimate")["role"]),
        f"The first {_MOST_ROWS} of {len(rows)} rows." * (len(rows) > _MOST_ROWS),
    ]
    odds_ratio_forest(page, rows[:_MOST_ROWS])


def _draw_fractions(reading: str, page: Page, fractions: pl.DataFrame) -> None:
    fractions = fractions.drop_nulls("estimate") if fractions["estimate"].count() else fractions
    removals = fractions.filter(pl.col("measure").is_in(["paf", "level_paf", "joint_paf"]))
    if (
        is_cut := removals.height > _MOST_ROWS
    ):  # Each exposure's whole fraction matters more than its levels'.
        fractions = fractions.filter(pl.col("measure") != "level_paf")

    def rows(*measures: str) -> list[Row]:
        return [
            row_of(
                _label(row),
                [row["estimate"], row["lower"], row["upper"]],
                share,
                row["measure"] == "joint_paf",
            )
            for row in fractions.filter(pl.col("measure").is_in(measures)).tail(_MOST_ROWS).to_dicts()
        ]

    groups = {
        "If removed": rows("paf", "level_paf", "joint_paf"),
        "Each one's share of the joint fraction": rows("average_paf"),
    }
    page.captions.append(f"Estimates {reading}.")
    page.notes += [
        _conditions(fractions, r"^(If .*?[”\d]\.)(?: No case|$)"),
        f"The table has all {removals.height} fractions." * is_cut,
    ]
    fraction_forests(page, {title: found for title, found in groups.items() if found})
