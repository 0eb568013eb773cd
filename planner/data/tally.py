"""What a file comes down to: the counts to analyse, and an account of how they were made."""

from dataclasses import dataclass, field
from typing import Any

import polars as pl

MATCHED_COUNTS = pl.Schema(
    {"controls": pl.Int64, "case_exposed": pl.Boolean, "exposed_controls": pl.Int64, "sets": pl.Int64}
)
STRATUM_COUNTS = pl.Schema(
    {
        "stratum": pl.String,
        "exposed_cases": pl.Int64,
        "unexposed_cases": pl.Int64,
        "exposed_controls": pl.Int64,
        "unexposed_controls": pl.Int64,
    }
)
EXCLUDED = pl.Schema(
    {"reason": pl.String, "row": pl.Int64, "set": pl.String, "column": pl.String, "subjects": pl.Int64}
)


@dataclass(frozen=True)
class Tally:
    """`counts` has the schema MATCHED_COUNTS or STRATUM_COUNTS, and `excluded` has EXCLUDED."""

    counts: pl.DataFrame
    excluded: pl.DataFrame = field(default_factory=EXCLUDED.to_frame)
    coding: dict[str, Any] = field(default_factory=dict)
    warnings: list[tuple[str, str]] = field(default_factory=list)
    frequency: dict[str, Any] | None = None  # The `count` column and its total
