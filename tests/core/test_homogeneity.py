"""The pooled ERR and the tests of homogeneity, against general-purpose numerics."""

from decimal import Decimal, localcontext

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


def tarone_by_bisection(tables, ratio):
    """The textbook's formula, in 80 digits."""
    with localcontext(prec=80):
        terms = []
        for a, b, c, d in tables:
            low, high = Decimal(-min(b, c)), Decimal(min(a, d))
            for _ in range(220):
                excess = (low + high) / 2
                cells = a - excess, b + excess, c + excess, d - excess
                is_above = cells[0] * cells[3] > Decimal(ratio) * cells[1] * cells[2]
                low, high = (excess, high) if is_above else (low, excess)
            terms.append((excess, 1 / sum(1 / cell for cell in cells)))
        excesses, variances = zip(*terms, strict=True)
        return float(sum(e * e / v for e, v in terms) - sum(excesses) ** 2 / sum(variances))


@pytest.mark.parametrize("big", [10, 10**4, 10**7, 10**9])
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2), (0, 3, 2, 1), (0, 1, 3, 2)])
def test_breslow_day_keeps_its_digits_beside_huge_counts(big, order):
    tables = [[table[at] for at in order] for table in ((big, 1, 1, big), (big, 2, 1, big))]
    a, b, c, d = cells = np.array(tables, dtype=float).T
    ratio = float((a * d / cells.sum(axis=0)).sum() / (b * c / cells.sum(axis=0)).sum())
    strata = Strata(exposed_cases=a, unexposed_cases=b, exposed_controls=c, unexposed_controls=d)
    assert homogeneity.breslow_day(strata, ratio).statistic == approx(tarone_by_bisection(tables, ratio))
