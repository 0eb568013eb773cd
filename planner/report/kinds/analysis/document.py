"""What an analysis says: its estimates and tests, who was analysed, and what was dropped."""

from collections.abc import Iterable

from planner.common.wording import counted, listed
from planner.report.document import Column, Document, Figure, NextStep, Table, named
from planner.report.kinds import shared
from planner.report.kinds.analysis import forests

_METHODS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "conditional_ml": "Conditional ML",
    "ejigou_mchugh": "Ejigou-McHugh",
    "crude": "Crude",
    "constant_err": "Constant ERR (Lee)",
    "heterogeneous": "Heterogeneous (Lee)",
}
_TESTS = {"mantel_haenszel": "Mantel-Haenszel", "exact": "Exact", "err_homogeneity": "Homogeneity of ERR"}
_COLUMNS = {
    **shared.SCENARIO,
    "measure": shared.MEASURE,
    "method": named("Method", _METHODS),
    "test": named("Test", _TESTS),
    "se_log": Column("SE of log"),
    "df": Column("df"),
    "e_value": Column("E-value"),
    "p_value": Column("P value"),
}


class AnalysisDocument(Document):
    columns = _COLUMNS
    again = "Analyse again"

    def facts(self) -> list[str]:
        summary = self.summary
        lines = [f"Used {counted(summary['cases'], 'case')} and {counted(summary['controls'], 'control')}."]
        if sizes := summary.get("sets_by_size"):
            parts = [f"{size['sets']:,} with {counted(size['controls'], 'control')}" for size in sizes]
            lines.append(f"Matched sets: {listed(parts, 12)}.")
        return lines + shared.codings_in_words(summary["coding"])

    def glossary(self) -> str:
        return shared.FRACTIONS_EXPLAINED

    def offered_figures(self) -> Iterable[Figure]:
        return forests.offer(self.result)

    def tables(self, most_rows: int) -> Iterable[Table]:
        shown = ("measure", "method", "estimate", "lower", "upper", "note")
        yield from self.excerpt("estimates", "Estimates", most_rows, shown)
        yield from self.excerpt("tests", "Tests", most_rows)
        yield from self.excerpt("excluded", "What was dropped, and why", most_rows)

    def next_step(self) -> NextStep | None:
        return NextStep("Plan a study from this pilot", "plan") if self.query["design"] == "matched" else None
