"""A sheet seen through a mapping: its columns by role, and the rows that have to be dropped."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from planner.common.errors import InvalidInput
from planner.data.mapping.coding import decode
from planner.data.mapping.fields import Mapping, as_coding, require_one_role_each
from planner.data.mapping.levels import frequencies
from planner.data.sheet import Sheet
from planner.data.table.names import find_column
from planner.data.tally import EXCLUDED, Tally
from planner.data.values import cleaned, without_zero_decimals
from planner.data.words import quoted


class Roles:
    """Reads each role's column, and gathers the account that goes into the tally.

    A role is a field's pointer without its first slash, such as "case" or "strata/0".
    """

    def __init__(self, sheet: Sheet, mapping: Mapping) -> None:
        found = {at: find_column(sheet, name, at) for at, name in mapping.named_columns().items()}
        require_one_role_each(found)
        self.sheet, self.mapping = sheet, mapping
        self.columns = {pointer[1:]: name for pointer, name in found.items()}
        self._coding: dict[str, Any] = {}
        self._warnings = list(sheet.warnings)
        self._excluded = [sheet.set_aside]

    def listed_in(self, field: str) -> list[str]:
        return [role for role in self.columns if role.startswith(f"{field}/")]

    def flags(self, role: str, coded_alike: Sequence[str] = ()) -> dict[str, pl.Series]:
        roles = [role, *coded_alike]
        coding = as_coding(getattr(self.mapping, role))
        decoded = decode(self.sheet, [self.columns[each] for each in roles], coding, f"/{role}")
        self._coding[role] = decoded.echo
        self._warnings += decoded.warnings
        return dict(zip(roles, decoded.flags, strict=True))

    def counts(self, role: str) -> pl.Series:
        """One for each row, if the mapping has no such column."""
        if role not in self.columns:
            return pl.repeat(1, self.sheet.rows.len(), dtype=pl.Int64, eager=True)
        return frequencies(self.sheet, self.columns[role], f"/{role}")

    def frame(self, values: dict[str, pl.Series]) -> pl.DataFrame:
        return pl.DataFrame({"row": self.sheet.rows, **values})

    def complete(self, frame: pl.DataFrame, roles: Sequence[str], subjects: pl.Expr) -> pl.DataFrame:
        """The rows with a value in each of `roles`. The others are listed under the first that they lack."""
        for role in roles:
            if frame[role].has_nulls():
                self.exclude(frame.filter(pl.col(role).is_null()), "missing value", role, subjects)
                frame = frame.drop_nulls(role)
        return frame

    def exclude(self, rows: pl.DataFrame, reason: str, role: str | None, subjects: pl.Expr) -> None:
        rows = rows.with_columns(subjects=subjects).filter(pl.col("subjects").ne_missing(0))
        if rows.is_empty():
            return
        sets = self.set_names(rows).set(rows["set"].is_null(), None) if "set" in rows else pl.lit(None)
        column = pl.lit(self.columns[role] if role else None)
        listed = rows.select("row", "subjects", reason=pl.lit(reason), set=sets, column=column)
        self._excluded.append(listed.select(EXCLUDED.names()).cast(EXCLUDED))

    def set_names(self, rows: pl.DataFrame) -> pl.Series:
        cells = self.sheet.cells[self.columns["set"]].gather(self.sheet.rows.search_sorted(rows["row"]))
        return without_zero_decimals(cleaned(cells))

    def tally(self, counts: pl.DataFrame) -> Tally:
        excluded = pl.concat(self._excluded).sort("row", maintain_order=True)
        return Tally(counts, excluded, self._coding, self._warnings)

    def nothing_left(self, lacking: str, role: str) -> InvalidInput:
        causes = pl.concat(self._excluded).group_by("reason", "column").agg(pl.len(), pl.col("row").min())
        dropped = "; ".join(
            f"{rows:,} for {quoted(reason)}{f' in column {quoted(column)}' if column else ''}, "
            f"from row {first}"
            for reason, column, rows, first in causes.sort("len", "row", descending=True).head(5).iter_rows()
        )
        return InvalidInput(
            f"There is no {lacking} to analyse.{f' Rows dropped: {dropped}.' if dropped else ''} "
            f"Check column {quoted(self.columns[role])}, and the other columns and their coding.",
            "/" + role,
        )
