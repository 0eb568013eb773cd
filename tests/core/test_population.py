"""The expected cells and the design variances, on seeded random scenarios."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from planner.core import matched, optimum
from planner.core.delta import delta_method
from planner.core.population import Population

_random = np.random.default_rng(1987)
PSI = np.exp(_random.uniform(-3, 3, 200))
EXPOSURE = _random.uniform(0.01, 0.99, 200)
PHI = _random.uniform(0, 0.9, 200) * (_random.random(200) < 0.8)
POPULATION = Population.given_cases(PSI, EXPOSURE, PHI)
designs = pytest.mark.parametrize(("controls", "loss"), [(1, 0), (2, 0), (7, 0), (50, 0), (1, 0.3), (6, 0.2)])


def one(*scenario):
    return [np.array([float(value)]) for value in scenario]


@designs
def test_probabilities_sum_to_one(controls, loss):
    _, probabilities = POPULATION.expected_cells(controls, loss)
    assert probabilities.min() >= 0
    assert_allclose(probabilities.sum(axis=1), 1, rtol=1e-12)


@designs
def test_the_estimator_on_expected_cells_returns_the_scenario(controls, loss):
    found = matched.estimate(*POPULATION.expected_cells(controls, loss)).fractions
    assert_allclose(found.odds_ratio, PSI, rtol=1e-11)
    assert_allclose(found.case_exposure, EXPOSURE, rtol=1e-11)


@designs
def test_closed_forms_equal_the_matrix_method(controls, loss):
    cells, probabilities = POPULATION.expected_cells(controls, loss)
    r, x, t = cells.controls, cells.case_exposed, cells.exposed_controls

    def measures(p):
        psi = (p @ (x * (r - t) / (r + 1))) / (p @ ((1 - x) * t / (r + 1)))
        exposed = (p @ (x * (r > 0))) / (p @ (r > 0))
        return np.stack([np.log(psi), 1 - 1 / psi, exposed * (1 - 1 / psi)], axis=-1)

    closed = optimum.set_variances(POPULATION, np.array([controls]), loss)
    matrix = np.array([np.diag(delta_method(measures, p)[1]) for p in probabilities[:40]])
    assert_allclose(
        np.concatenate([closed.var_log_or, closed.var_afe, closed.var_paf]).T[:40], matrix, rtol=1e-9
    )


def test_pairs_have_the_correlation_and_control_exposure_claimed():
    (_, control_only), (case_only, both) = POPULATION.set_probabilities(1)
    p1, p0 = case_only + both, control_only + both
    assert_allclose(p0, POPULATION.control_exposure, rtol=1e-12)
    assert_allclose((both - p1 * p0) / np.sqrt(p1 * (1 - p1) * p0 * (1 - p0)), PHI, atol=1e-12)


def test_either_exposure_gives_the_same_population():
    again = Population.given_controls(PSI, POPULATION.control_exposure, PHI)
    assert_allclose(again.set_probabilities(3), POPULATION.set_probabilities(3), rtol=1e-9)


def test_cells_are_those_of_a_beta_mixture():
    alpha, beta, psi, controls = 1.2, 3.4, 2.5, 4

    def cells(size):
        # Sets arise in proportion to the risk: π·ψ with an exposed case and 1 − π with an unexposed one.
        t = np.arange(size + 1)
        weights = [
            special.comb(size, t) * psi**x * special.beta(alpha + x + t, beta + 1 - x + size - t)
            for x in (0, 1)
        ]
        return np.array(weights) / np.sum(weights)

    pairs = cells(1)
    p1, p0 = pairs[1].sum(), pairs[:, 1].sum()
    phi = (pairs[1, 1] - p1 * p0) / np.sqrt(p1 * (1 - p1) * p0 * (1 - p0))
    found = Population.given_controls(*one(psi, p0, phi)).set_probabilities(controls)
    assert_allclose(found[..., 0], cells(controls), rtol=1e-12)


@pytest.mark.parametrize("phi", [0, 1e-300, 1e-12, 1e-9])
def test_results_tend_to_those_of_the_thesis_as_correlation_vanishes(phi):
    population, p1, q1 = Population.given_cases(PSI, EXPOSURE, np.array(phi)), EXPOSURE, 1 - EXPOSURE
    binomial = stats.binom.pmf(np.arange(4)[:, None], 3, p1 / (p1 + PSI * q1))
    assert_allclose(population.set_probabilities(3), [q1 * binomial, p1 * binomial], rtol=1e-5, atol=1e-9)
    variance = optimum.set_variances(population, np.array([3])).var_log_or[0]
    assert_allclose(variance, (1 + (p1 / PSI + PSI * q1) / 3) / (p1 * q1), rtol=1e-6)


@pytest.mark.parametrize("psi", [1e-6, 1e6])
@pytest.mark.parametrize("p0", [1e-9, 0.999999999])
def test_variances_keep_their_digits_at_the_bounds(psi, p0):
    odds = Fraction(psi) * Fraction(p0) / (1 - Fraction(p0))
    p1 = odds / (1 + odds)
    exact = 1 / (p1 * (1 - Fraction(p0))) + 1 / ((1 - p1) * Fraction(p0))  # 1/b + 1/c
    found = optimum.set_variances(Population.given_controls(*one(psi, p0, 0)), np.array([1]))
    assert found.var_log_or.item() == pytest.approx(float(exact), rel=1e-12)


@pytest.mark.parametrize("measure", ["afe", "paf"])
def test_the_unrounded_optimum_follows_from_two_variances(measure):
    pairs, triples = optimum.set_variances(POPULATION, np.array([1, 2])).variance(measure)
    b = 2 * (pairs - triples)
    assert_allclose(optimum.unrounded_optimum(POPULATION, measure), np.sqrt(b / (pairs - b)), rtol=1e-8)
