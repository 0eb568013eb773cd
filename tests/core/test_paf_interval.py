"""The PAF's interval over random tables, small and large, empty cells included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planner.core import matched, stratified
from planner.core.matched import Cells
from planner.core.stratified import Strata

TABLES = 1_500


def random_counts(random, *shape):
    return random.poisson(
        random.lognormal(0, 1.5, (TABLES, *shape))
        * 10 ** random.uniform(-0.5, 2, (TABLES, *[1] * len(shape)))
    ).astype(float)


@pytest.fixture(scope="module", params=["pairs", "sets", 1, 4])
def estimate(request):
    random = np.random.default_rng(2011)
    if isinstance(request.param, str):
        cells = Cells.of_sizes([1] if request.param == "pairs" else [1, 2, 4])
        return matched.estimate(cells, random_counts(random, len(cells)))
    counts = random_counts(random, 4, request.param).swapaxes(0, 1)
    return stratified.estimate(Strata(**dict(zip(Strata.__annotations__, counts, strict=True))))


@pytest.mark.parametrize("z", [0.7, 1.96, 3.3])
def test_it_holds_its_estimate_and_agrees_with_the_odds_ratios(estimate, z):
    ratio, _, paf = estimate.estimates(z).values()
    exists, has_exposed_case = estimate.u + estimate.v > 0, estimate.fractions.case_exposure > 0
    assert exists.sum() > TABLES / 2
    assert np.isnan(paf.interval).all(axis=0).tolist() == (~exists).tolist()
    usual = exists & has_exposed_case
    assert ((paf.interval.lower <= paf.value + 1e-12) & (paf.value <= paf.interval.upper + 1e-12))[
        usual
    ].all()
    assert (paf.interval.covers(0) == ratio.interval.covers(1))[usual].all()
    assert paf.interval.covers(0)[exists & ~has_exposed_case].all()


@np.errstate(all="ignore")
def test_its_limits_are_the_extremes_round_the_whole_ellipse(estimate):
    z, angle = 1.96, np.linspace(0, 2 * np.pi, 3001)[:, None]
    u, v, w, p, n = (
        estimate.u,
        estimate.v,
        estimate.w,
        estimate.fractions.case_exposure,
        estimate.fractions.cases,
    )
    k = n * p * (1 - p)
    rho = np.where(k * u * v > 0, np.minimum(1, np.sqrt(u * v / (k * w))) * k / (k + 0.5), 0)
    t, s = z * np.cos(angle), z * (rho * np.cos(angle) + np.sqrt(1 - rho**2) * np.sin(angle))
    share = (n * p + s**2 / 2 + s * np.sqrt(k + s**2 / 4)) / (n + s**2)
    reciprocal = (2 * u * v + t**2 * w - t * np.sqrt(w * (4 * u * v + t**2 * w))) / (2 * u**2)
    reciprocal = np.where(u > 0, reciprocal, np.where(t > 0, v**2 / (t**2 * w), np.inf))
    paf, exists = np.where(share > 1e-15, share * (1 - reciprocal), 0), u + v > 0

    found = np.array(estimate.paf_ellipse(z).interval())
    assert_allclose(
        found[:, exists], np.array([paf.min(axis=0), paf.max(axis=0)])[:, exists], rtol=2e-4, atol=1e-7
    )


@pytest.mark.parametrize("truth", [-2, -0.05, 0, 0.3, 0.8])
def test_a_simulations_shortcut_counts_the_same_coverage(estimate, truth):
    ellipse = estimate.paf_ellipse(1.96)
    quick = ellipse.covers(truth, estimate.fractions.paf, estimate.sato_variance)
    assert (quick == ellipse.interval().covers(truth)).all()
