"""The pooled ERR and the test of its fit, against general-purpose numerics."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize
from scipy.special import xlogy

from planner.core import homogeneity, lee
from planner.core.delta import delta_method
from planner.core.stratified import Strata


def random_strata(seed, least):
    random = np.random.default_rng(seed)
    counts = least + random.poisson(random.lognormal(1.8, 1.2, (4, 3))).astype(float)
    return counts, Strata(**dict(zip(Strata.__annotations__, counts, strict=True)))


@pytest.mark.parametrize("seed", range(10))
def test_the_pooled_errs_variance_is_the_delta_methods(seed):
    counts, strata = random_strata(seed, least=3)

    def err(a, b):
        (a1, a0), (b1, b0) = np.split(a, 2, axis=-1), np.split(b, 2, axis=-1)
        sums = [
            each.sum(axis=-1, keepdims=True)
            for each in ((a1 * b0 - a0 * b1) / (b1 + b0), b1 * b0 / (b1 + b0), b0, a0)
        ]
        return sums[0] / sums[1] * sums[2] / sums[3]

    value, variance = (each.item() for each in delta_method(err, counts[:2].ravel(), counts[2:].ravel()))
    found = lee.mantel_haenszel_err(strata, 1.96)
    assert (found.value, found.se**2) == approx(
        (value, variance) if value > -1 else (np.nan, np.nan), nan_ok=True
    )


@pytest.mark.parametrize("seed", range(14))
def test_the_fit_of_one_err_is_the_likeliest_that_an_optimiser_finds(seed):
    strata = homogeneity.informative(random_strata(seed, least=0)[1])
    cases = np.array([strata.exposed_cases, strata.unexposed_cases])
    subjects = cases + np.array([strata.exposed_controls, strata.unexposed_controls])

    def odds(x, harmful):
        return x[1:] ** 2 + x[0] ** 2 * np.array([[harmful], [not harmful]])

    def loss(x, harmful):
        return (subjects * np.log1p(odds(x, harmful)) - xlogy(cases, odds(x, harmful))).sum()

    fits = [
        (optimize.minimize(loss, np.full(1 + cases.shape[1], start), args=side), side)
        for side in (True, False)
        for start in (0.3, 1, 3)
    ]
    fit, side = min(fits, key=lambda each: each[0].fun)
    chance = odds(fit.x, side) / (1 + odds(fit.x, side))
    pearson = ((cases - subjects * chance) ** 2 / (subjects * chance * (1 - chance))).sum()
    assert homogeneity.err_fit(strata).statistic == approx(pearson, rel=2e-3)
