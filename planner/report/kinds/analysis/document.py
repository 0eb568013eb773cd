"""What an analysis says: its estimates and tests, who was analysed, and what was dropped."""

from collections.abc import Iterable

from planner.common.wording import counted, listed, percent
from planner.queries.analysis.counts import STRATUM_CELLS
from planner.report.document import Column, Document, Figure, NextStep, Table, named
from planner.report.kinds import shared
from planner.report.kinds.analysis import forests

_METHODS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "conditional_ml": "Conditional (clogit)",
    "ejigou_mchugh": "Ejigou-McHugh",
    "mantel_haenszel_err": "Mantel-Haenszel ERR",
    "crude": "Crude",
    "constant_err": "Constant ERR (Lee)",
    "heterogeneous": "Heterogeneous (Lee)",
}
_TESTS = {
    "mantel_haenszel": "Mantel-Haenszel",
    "exact": "Exact",
    "err_homogeneity": "Homogeneity of ERR (Lee)",
    "odds_ratio_homogeneity": "One odds ratio (Breslow-Day)",
    "err_fit": "One ERR (fit)",
}
_LEES_TERM = "the stratum's estimate of this for the whole population, if ERR is constant. It can pass 1."
_COLUMNS = {
    **shared.SCENARIO,
    "measure": shared.MEASURE,
    "method": named("Method", _METHODS),
    "test": named("Test", _TESTS),
    **shared.TESTS,
    "e_value": Column("E-value"),
    "stratum_afe": Column("AFE in stratum", percent),
    "stratum_paf": Column("PAF in stratum", percent),
    **{name: Column(f"Lee's {name.upper()} term", meaning=_LEES_TERM) for name in ("err", "paf", "afe")},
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

    def column(self, name: str) -> Column:
        is_pairs = [size["controls"] for size in self.summary.get("sets_by_size", ())] == [1]
        if name == "test" and is_pairs:
            return named("Test", _TESTS | {"mantel_haenszel": "McNemar's", "exact": "McNemar's, exact"})
        return super().column(name)

    def tables(self, most_rows: int) -> Iterable[Table]:
        shown = ("measure", "method", "estimate", "lower", "upper", "note")
        yield from self.excerpt("estimates", "Estimates", most_rows, shown)
        yield from self.excerpt("tests", "Tests", most_rows)
        own = ("stratum", *STRATUM_CELLS, "odds_ratio", "lower", "upper", "stratum_afe", "stratum_paf")
        yield from self.excerpt("strata", "Each stratum", most_rows, own)
        yield from self.excerpt("excluded", "What was dropped, and why", most_rows)

    def next_steps(self) -> list[NextStep]:
        has_subjects = "dataset" in self.query and "control_exposures" not in self.query
        steps = [NextStep("Adjust for other variables", "regression")] * has_subjects
        return steps + [NextStep("Plan a study from this pilot", "plan")] * (
            self.query["design"] == "matched"
        )
