"""Exact methods against SciPy's for one table and for pairs."""

import numpy as np
import pytest
from scipy import stats
from scipy.stats.contingency import odds_ratio

from planner.core.conditional import ExactTables
from planner.core.matched import Cells
from planner.core.stratified import Strata


def one_table(a, b, c, d):
    a, b, c, d = np.array([[a], [b], [c], [d]], dtype=float)
    strata = Strata(exposed_cases=a, exposed_controls=b, unexposed_cases=c, unexposed_controls=d)
    return ExactTables(strata, np.array([1]))


@pytest.mark.parametrize(
    "cells", [(55, 19, 128, 164), (3, 9, 8, 2), (7, 0, 3, 12), (0, 4, 9, 5), (1, 1, 1, 1)]
)
def test_one_table_is_fishers(cells):
    table, exact = np.reshape(cells, (2, 2)), one_table(*cells)
    expected, found = odds_ratio(table), exact.estimate(0.9)
    assert float(found.value) == pytest.approx(expected.statistic, rel=1e-8)
    assert list(map(float, found.interval)) == pytest.approx(expected.confidence_interval(0.9), rel=1e-8)
    assert exact.p_value() == pytest.approx(stats.fisher_exact(table).pvalue, rel=1e-9)


@pytest.mark.parametrize(("case_only", "control_only"), [(43, 7), (5, 6), (1, 30), (20_300, 20_000)])
def test_pairs_are_a_binomial(case_only, control_only):
    exact = ExactTables(Strata.of_cells(Cells.of_sizes([1])), np.array([9, control_only, case_only, 4]))
    expected, found = stats.binomtest(case_only, case_only + control_only), exact.estimate(0.95)
    assert float(found.value) == pytest.approx(case_only / control_only)
    assert list(map(float, found.interval)) == pytest.approx([p / (1 - p) for p in expected.proportion_ci()])
    assert exact.p_value() == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("size", [10**8, 3 * 10**8, 10**9])
@pytest.mark.parametrize(("cases", "controls"), [(3, 7), (7, 3), (2, 11), (11, 2)])
def test_equally_likely_totals_stay_tied_among_huge_counts(size, cases, controls):
    exact = one_table(cases, controls, size - cases, size - controls)
    assert exact.p_value() == pytest.approx(stats.binomtest(cases, cases + controls).pvalue, rel=1e-5)
