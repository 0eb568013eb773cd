"""What is reported for a matched table, and for one or more 2×2 tables."""

import math
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from planner.common.limits import Limits
from planner.common.wording import counted, listed
from planner.core import conditional, matched, stratified
from planner.core.arrays import Estimate, Interval, Ints, confidence_z
from planner.core.fractions import MantelHaenszel
from planner.core.stratified import Strata
from planner.data.tally import Tally
from planner.queries.analysis import estimates
from planner.queries.analysis.counts import matched_table, strata_table
from planner.queries.analysis.estimates import UNDEFINED, Row, odds_ratio_rows, row
from planner.queries.analysis.homogeneity import pooling
from planner.queries.analysis.lee import add_pooled_err, lee_findings
from planner.queries.result import Findings, notes, table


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
    err_caveat: str = ""

    @property
    def is_pairs(self) -> bool:
        return self.unit == "set" and bool((self.strata.controls == 1).all())

    def add_main(self) -> None:
        z, why_not = confidence_z(self.confidence), estimates.zero_side(self.main, self.unit)
        self.rows += odds_ratio_rows(self.main, z, "mantel_haenszel", self.unit)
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
        name = "McNemar's test, with no" if self.is_pairs else "No"
        note = f"{name} continuity correction." if self.main.null_variance else why_not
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
        if estimates.is_protective(self.main):
            self.found.warn(
                "protective_exposure",
                "The odds ratio is below 1, so the attributable fractions are negative: removing the "
                "exposure would add cases, not prevent them. The prevented fractions give the share that it "
                "averts.",
            )

    def _add_conditional(self, why_not: str) -> None:
        estimate, p_value, test_note = UNDEFINED, math.nan, why_not
        if not conditional.is_tractable(self.strata, self.repeats):
            test_note = why_not = "The counts are too large for exact methods; use the Mantel-Haenszel rows."
        elif self.main.null_variance:
            exact = conditional.ExactTables(self.strata, self.repeats)
            estimate, p_value = exact.estimate(self.confidence), exact.p_value()
            test_note = "Two-sided, conditional on the margins; it has no statistic."
        self.rows.append(
            row(
                "odds_ratio",
                "conditional_ml",
                estimate,
                "The estimate of conditional logistic regression (clogit), with exact limits.",
                why_not,
            )
        )
        self.tests.append({"test": "exact", "p_value": p_value, "note": test_note})

    def add_crude(self) -> None:
        crude = stratified.estimate(self.strata.pooled(self.repeats))
        self.rows += odds_ratio_rows(crude, confidence_z(self.confidence), "crude", "pooled table")

    def finished(self) -> Findings:
        self.found.summary |= {
            "headline": estimates.zero_side(self.main, self.unit),
            "cases": int(self.strata.cases @ self.repeats),
            "controls": int(self.strata.controls @ self.repeats),
        }
        self.found.tables = {
            "estimates": estimates.estimates_table(self.rows),
            "tests": estimates.tests_table(self.tests),
            "confounding": estimates.confounding_table(self.relative_risks, self.err_caveat),
            **self.found.tables,
        }
        return self.found


def analyse_matched(tally: Tally, confidence: float) -> Findings:
    counts = tally.counts
    cells, sets = matched_table(counts)
    report = _Report(matched.estimate(cells, sets), Strata.of_cells(cells), sets, confidence, "set")
    report.add_main()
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


def analyse_strata(tally: Tally, confidence: float, is_stratified: bool, limits: Limits) -> Findings:
    counts, strata = tally.counts, strata_table(tally.counts)
    unit = "stratum" if is_stratified else "comparison"
    report = _Report(
        stratified.estimate(strata), strata, np.ones(counts.height, dtype=np.int64), confidence, unit
    )
    report.add_main()
    if not is_stratified:
        value, se_log, score, wald = report.main.ratio_estimates(confidence_z(confidence))["odds_ratio"]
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
            f"The odds ratio gets nothing from {message}. Any cases there still count in the share of cases "
            "exposed.",
        )
    pooled, z = pooling(strata, float(report.main.fractions.odds_ratio)), confidence_z(confidence)
    report.err_caveat, lee = pooled.err_caveat, lee_findings(counts, z, limits, pooled.err_caveat)
    if advice := pooled.advice(
        any(each["method"] == "heterogeneous" and math.isfinite(each["estimate"]) for each in lee.rows)
    ):
        report.found.warn(*advice)
    add_pooled_err(lee, strata, z, pooled.err_caveat)
    report.rows += lee.rows
    report.tests += lee.tests + pooled.tests
    report.relative_risks |= lee.relative_risks
    report.found.warnings += lee.warnings
    report.found.summary["strata"] = counts.height
    alone = stratified.estimate(strata[:, None])
    lower, upper = alone.ratio_estimates(z)["odds_ratio"].interval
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
        "stratum_afe": alone.fractions.afe,
        "stratum_paf": alone.fractions.paf,
        "lower": lower,
        "upper": upper,
    }
    report.found.tables["strata"] = counts.hstack(table(columns))
    return report.finished()
