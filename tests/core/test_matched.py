"""The matched estimator against the thesis's algebra, and intervals against their defining equations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planner.core import matched, stratified
from planner.core.matched import Cells
from planner.core.stratified import Strata

Z = 1.959963984540054


def tables(cells):
    return np.random.default_rng(3).integers(1, 60, (100, cells)).astype(float)


def test_pairs_follow_equations_3_5_and_3_6():
    counts = tables(4)
    (_, c, b, a), n = counts.T, counts.sum(axis=1)
    found = matched.estimate(Cells.of_sizes([1]), counts).fractions
    assert_allclose(found.var_afe, c * (b + c) / b**3)
    # With the two squares that the printed 3.6 lacks
    bracket = a * (b - c) ** 2 + (b * b + a * c) ** 2 / b + c * (a + b) ** 2 - ((a + b) * (b - c)) ** 2 / n
    assert_allclose(found.var_paf, bracket / (b * n) ** 2)


def test_triples_follow_equations_3_7_and_3_8():
    counts = tables(6)
    (_, e, d, c, b, a), n = counts.T, counts.sum(axis=1)
    u, v, exposed = b + 2 * c, 2 * d + e, a + b + c
    found = matched.estimate(Cells.of_sizes([2]), counts).fractions
    assert_allclose(found.var_afe, (u**2 * (e + 4 * d) + v**2 * (b + 4 * c)) / u**4)
    bracket = (
        exposed * (u - v) ** 2 * (1 - exposed / n)
        + exposed**2 * (e + 4 * d + v**2 * (b + 4 * c) / u**2)
        + 2 * exposed * v * (u - v)
    )
    assert_allclose(found.var_paf, bracket / (n * u) ** 2)


def test_satos_limits_solve_the_score_equation_for_pairs():
    counts = tables(4)
    _, c, b, _ = counts.T
    lower, upper = matched.estimate(Cells.of_sizes([1]), counts).estimates(Z)["odds_ratio"].interval
    assert_allclose((b - lower * c) / np.sqrt(lower * (b + c)), Z)
    assert_allclose((b - upper * c) / np.sqrt(upper * (b + c)), -Z)


def test_sets_taken_as_strata_give_the_same_odds_ratio_limits_and_test():
    cells = Cells.of_sizes([1, 2, 5])
    counts = tables(len(cells))[0].astype(int)
    each_set = Strata(**{name: np.repeat(x, counts) for name, x in vars(Strata.of_cells(cells)).items()})
    as_sets, as_strata = matched.estimate(cells, counts), stratified.estimate(each_set)
    assert_allclose(
        as_sets.estimates(Z)["odds_ratio"].interval, as_strata.estimates(Z)["odds_ratio"].interval
    )
    assert_allclose(as_sets.z_statistic, as_strata.z_statistic)


def test_pair_correlation_is_pearsons_over_all_pairs():
    cells = Cells.of_sizes([1, 3])
    counts = tables(len(cells))[0].astype(int)
    rows = zip(cells.controls, cells.case_exposed, cells.exposed_controls, counts, strict=True)
    pairs = [(x, control < t) for r, x, t, sets in rows for control in range(r) for _ in range(sets)]
    assert matched.pair_correlation(cells, counts) == pytest.approx(np.corrcoef(np.array(pairs).T)[0, 1])
