"""What is reported for a matched table, and for one or more 2×2 tables."""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from planner.common.limits import Limits
from planner.common.wording import counted, listed, percent, rounded
from planner.core import conditional, matched, stratified
from planner.core.arrays import Estimate, Interval, Ints, confidence_z
from planner.core.fractions import MantelHaenszel
from planner.core.stratified import Strata
from planner.queries.analysis import estimates
from planner.queries.analysis.counts import matched_table, strata_table
from planner.queries.analysis.estimates import UNDEFINED, Row, odds_ratio_rows, row
from planner.queries.analysis.lee import lee_findings
from planner.queries.result import Findings, notes, table

_LOG_COMPLEMENT = "Interval on log(1 − PAF)."
_PADDED = (
    "Interval on log(1 − PAF), with half a discordant set added on each side; the estimate has none added."
)


@dataclass
class _Report:
    """The rows that all three designs share. `unit` is what cases and controls are compared within."""

    main: MantelHaenszel
    strata: Strata
    repeats: Ints
    confidence: float
    unit: str
    found: Findings = field(default_factory=Findings)
    rows: list[Row] = field(default_factory=list)
    tests: list[Row] = field(default_factory=list)
    relative_risks: dict[str, tuple[float, float, float]] = field(default_factory=dict)

    def add_main(self, paf_note: str) -> None:
        z, why_not = confidence_z(self.confidence), estimates.zero_side(self.main, self.unit)
        self.rows += odds_ratio_rows(self.main, z, "mantel_haenszel", self.unit, paf_note)
        uniform = "All cases have the same exposure, so there is no standard error."
        self.rows.insert(
            1,
            row(
                "case_exposure", "mantel_haenszel", self.main.case_exposure(z), "Wilson's interval.", uniform
            ),
        )
        self.relative_risks["mantel_haenszel"] = (
            self.rows[0]["estimate"],
            self.rows[0]["lower"],
            self.rows[0]["upper"],
        )
        note = "No continuity correction." if self.main.null_variance else why_not
        statistic = self.main.z_statistic**2
        self.tests.append(
            {
                "test": "mantel_haenszel",
                "statistic": statistic,
                "df": 1,
                "p_value": self.main.p_value,
                "note": note,
            }
        )
        self._add_conditional(why_not)
        if why_not:
            self.found.warn("zero_cell", f"{why_not} Nothing was added to any count to hide this.")
        self._warn_if_intervals_disagree()
        if estimates.is_protective(self.main):
            self.found.warn(
                "protective_exposure",
                "The odds ratio is below 1, so the attributable fractions are negative: removing the "
                "exposure would add cases, not prevent them. The prevented fractions give the share that it "
                "averts.",
            )

    def _warn_if_intervals_disagree(self) -> None:
        ratio, paf = (next(r for r in self.rows if r["measure"] == name) for name in ("odds_ratio", "paf"))
        if (ratio["lower"] > 1 or ratio["upper"] < 1) and paf["lower"] < 0 < paf["upper"]:
            self.found.warn(
                "intervals_disagree",
                "The odds ratio's interval rules out no effect, but the population fraction's does not. With "
                "so few data that interval is too wide: "
                "take the direction of the effect from the odds ratio.",
            )

    def _add_conditional(self, why_not: str) -> None:
        estimate, p_value, test_note = UNDEFINED, math.nan, why_not
        if not conditional.is_tractable(self.strata, self.repeats):
            test_note = why_not = "The counts are too large for exact methods; use the Mantel-Haenszel rows."
        elif self.main.null_variance:
            exact = conditional.Conditional(self.strata, self.repeats)
            estimate, p_value = exact.estimate(self.confidence), exact.p_value()
            test_note = "Two-sided, conditional on the margins; it has no statistic."
        self.rows.append(row("odds_ratio", "conditional_ml", estimate, "Exact limits.", why_not))
        self.tests.append({"test": "exact", "p_value": p_value, "note": test_note})

    def add_crude(self) -> None:
        crude = stratified.estimate(self.strata.pooled(self.repeats))
        self.rows += odds_ratio_rows(
            crude, confidence_z(self.confidence), "crude", "pooled table", _LOG_COMPLEMENT
        )

    def finished(self) -> Findings:
        self.found.summary |= {
            "headline": self._headline(),
            "cases": int(self.strata.cases @ self.repeats),
            "controls": int(self.strata.controls @ self.repeats),
        }
        self.found.tables = {
            "estimates": estimates.estimates_table(self.rows),
            "tests": estimates.tests_table(self.tests),
            "confounding": estimates.confounding_table(self.relative_risks),
            **self.found.tables,
        }
        return self.found

    def _headline(self) -> str:
        main = {item["measure"]: item for item in self.rows if item["method"] == "mantel_haenszel"}
        ratio = main["odds_ratio"]
        if math.isnan(ratio["estimate"]):
            return estimates.zero_side(self.main, self.unit)
        limits = (
            f"{percent(self.confidence, 9)} interval {rounded(ratio['lower'])} to {rounded(ratio['upper'])}"
        )
        opening = f"The odds ratio is {rounded(ratio['estimate'])} ({limits})."
        if "prevented_exposed" in main:
            exposed, everyone = _share(main["prevented_exposed"]), _share(main["prevented_population"])
            return (
                f"{opening} The prevented fraction is {exposed} among the exposed and "
                f"{everyone} in the population."
            )
        exposed, everyone = _share(main["afe"]), _share(main["paf"])
        return (
            f"{opening} The attributable fraction is {exposed} among the exposed and "
            f"{everyone} in the population."
        )


def _share(item: Row) -> str:
    if math.isnan(item["estimate"] + item["lower"]):
        return percent(item["estimate"]) + ("" if math.isnan(item["estimate"]) else " (with no interval)")
    return f"{percent(item['estimate'])} ({percent(item['lower'])} to {percent(item['upper'])})"


def analyse_matched(counts: pl.DataFrame, confidence: float) -> Findings:
    cells, sets = matched_table(counts)
    report = _Report(matched.estimate(cells, sets), Strata.of_cells(cells), sets, confidence, "set")
    report.add_main(_PADDED)
    if (cells.controls == 2).all():
        value = matched.ejigou_mchugh(cells, sets)
        why_not = (
            "A point estimate only."
            if math.isfinite(value)
            else "Zero cells leave this unbounded or undefined."
        )
        report.rows.append(
            row("odds_ratio", "ejigou_mchugh", UNDEFINED._replace(value=np.array(value)), "", why_not)
        )
    report.add_crude()
    by_size = counts.group_by("controls").agg(pl.sum("sets")).sort("controls")
    report.found.summary |= {"sets": int(sets.sum()), "sets_by_size": by_size.to_dicts()}
    return report.finished()


def analyse_strata(counts: pl.DataFrame, confidence: float, is_stratified: bool, limits: Limits) -> Findings:
    strata = strata_table(counts)
    unit = "stratum" if is_stratified else "comparison"
    report = _Report(
        stratified.estimate(strata), strata, np.ones(counts.height, dtype=np.int64), confidence, unit
    )
    report.add_main(_LOG_COMPLEMENT)
    if not is_stratified:
        value, se_log, score, wald = report.main.estimates(confidence_z(confidence))["odds_ratio"]
        excess = Estimate(
            value - 1, value * se_log, Interval(*np.subtract(score, 1)), Interval(*np.subtract(wald, 1))
        )
        report.rows.append(
            row("err", "mantel_haenszel", excess, "ψ − 1.", estimates.zero_side(report.main, unit))
        )
        return report.finished()

    report.add_crude()
    one_sided = (strata.cases == 0) | (strata.controls == 0)
    if one_sided.any():
        names = listed([repr(name) for name in counts["stratum"].filter(one_sided)])
        message = f"{counted(int(one_sided.sum()), 'stratum')} with no case or no control ({names})"
        report.found.warn(
            "uninformative_strata",
            f"The odds ratio gets nothing from {message}. Any cases there still count in Vx.",
        )
    lee = lee_findings(counts, confidence_z(confidence), limits)
    report.rows += lee.rows
    report.tests += lee.tests
    report.relative_risks |= lee.relative_risks
    report.found.warnings += lee.warnings
    report.found.summary["strata"] = counts.height
    columns = {
        "odds_ratio": strata.odds_ratios,
        "odds_ratio_weight": strata.weights / (report.main.v or np.nan),
        **lee.by_stratum,
        "note": notes(
            (~np.isfinite(strata.odds_ratios), "A zero cell leaves the odds ratio unbounded or undefined."),
            (report.main.v == 0, "No stratum has any weight."),
            (
                np.isnan(list(lee.by_stratum.values())).any(axis=0),
                "Lee's values are undefined or skipped; see the warnings.",
            ),
        ),
    }
    report.found.tables["strata"] = counts.hstack(table(columns))
    return report.finished()
