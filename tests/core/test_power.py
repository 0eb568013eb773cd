"""The power formula against its definition, and solved both ways."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from planner.core.designs.binary_sets import BinarySets
from planner.core.population import Population
from planner.core.power import Significance, detectable_odds_ratio

_random = np.random.default_rng(1988)
POPULATION = Population.given_controls(
    np.exp(_random.uniform(-2, 2, 50)), _random.uniform(0.02, 0.98, 50), _random.uniform(0, 0.6, 50)
)


@pytest.mark.parametrize(("controls", "loss"), [(1, 0), (4, 0), (5, 0.25)])
def test_sets_follow_the_sums_over_cells(controls, loss):
    cells, probabilities = POPULATION.expected_cells(controls, loss)
    m, size = cells.case_exposed + cells.exposed_controls, cells.controls + 1

    def moments(s):
        w = m * s / (m * s + size - m)
        return (probabilities * w).sum(axis=1), (probabilities * w * (1 - w)).sum(axis=1)

    (e, v), (null_e, null_v) = moments(POPULATION.odds_ratio[:, None]), moments(1)
    expected = (stats.norm.ppf(0.9) * v**0.5 + stats.norm.ppf(0.995) * null_v**0.5) ** 2 / (e - null_e) ** 2
    found = BinarySets(POPULATION, loss).power_curve(controls).sets_for(0.9, Significance(0.01, 2))
    assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("power", [0.5, 0.8, 0.99])
@pytest.mark.parametrize("controls", [1, 3, 8])
def test_sets_to_power_and_back(power, controls):
    score, test = BinarySets(POPULATION, 0.1).power_curve(controls), Significance(0.025, 1)
    assert_allclose(score.power(score.sets_for(power, test), test), power)


@pytest.mark.parametrize("sides", [1, 2])
def test_power_without_an_effect_is_alpha(sides):
    score = BinarySets(Population.given_cases(np.ones(1), np.array(0.3), np.array(0.2))).power_curve(3)
    assert_allclose(score.power(500, Significance(0.05, sides)), 0.05)


def test_the_detectable_odds_ratio_is_the_farthest_of_the_roots_nearest_one():
    centres = np.array([3.0, 4.0, 3.5])

    def power_at(odds_ratios, settings):  # It reaches 0.8 within 1 of each centre, and falls again.
        return 0.9 - 0.1 * (odds_ratios - centres[settings]) ** 2

    assert detectable_odds_ratio(power_at, 3, 0.8, protective=False) == pytest.approx(3)
    assert np.isnan(detectable_odds_ratio(power_at, 3, 0.95, protective=False))


def test_chance_of_no_estimate_for_pairs_that_may_lose_their_control():
    population = Population.given_cases(np.array([3.0]), np.array(0.3), np.array(0.0))
    b, c = 0.8 * 0.3 * 0.875, 0.8 * 0.7 * 0.125
    both_seen = sum(
        stats.multinomial.pmf([i, j, 12 - i - j], 12, [b, c, 1 - b - c])
        for i in range(1, 12)
        for j in range(1, 13 - i)
    )
    assert BinarySets(population, 0.2).chance_of_no_estimate(12, 1).item() == pytest.approx(1 - both_seen)
