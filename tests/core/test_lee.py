"""Lee's estimates against central differences of his formulas, written here on the counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from planner.core import lee
from planner.core.stratified import Strata

COUNTS = np.random.default_rng(2015).integers(3, 200, (4, 5)).astype(float)


def strata(counts):
    a1, a2, b1, b2 = counts
    return Strata(exposed_cases=a1, unexposed_cases=a2, exposed_controls=b1, unexposed_controls=b2)


def by_stratum(counts, measure):
    (a1, a2), (b1, b2) = counts[:2] / counts[:2].sum(), counts[2:] / counts[2:].sum()
    scale = {"err": b2.sum() / a2.sum(), "paf": b1.sum(), "afe": b1.sum() / a1.sum(), "difference": 1}
    return (a1 / b1 - a2 / b2) * scale[measure]


def covariance(function):
    """Each function depends only on shares, so the counts may be taken as independent and Poisson."""
    steps = 1e-4 * np.eye(COUNTS.size).reshape(-1, *COUNTS.shape)
    gradient = np.array([(function(COUNTS + step) - function(COUNTS - step)) / 2e-4 for step in steps])
    return gradient.T @ np.diag(COUNTS.ravel()) @ gradient


@pytest.mark.parametrize("measure", ["err", "paf", "afe"])
def test_constant_err(measure):
    found, expected = (
        lee.constant_err(strata(COUNTS), measure, 1.96),
        covariance(lambda n: by_stratum(n, measure)),
    )
    precision = np.linalg.inv(expected).sum(axis=0)
    assert_allclose(found.covariance, expected, rtol=1e-5, atol=1e-10)
    assert_allclose(found.weights, precision / precision.sum(), rtol=1e-5)
    assert_allclose(
        found.estimate.value, precision @ by_stratum(COUNTS, measure) / precision.sum(), rtol=1e-5
    )
    assert_allclose(found.estimate.se, precision.sum() ** -0.5, rtol=1e-6)


@pytest.mark.parametrize("measure", ["paf", "afe"])
def test_heterogeneous(measure):
    def weighted(counts):
        return counts[2] @ by_stratum(counts, measure) / counts[2].sum()

    found = lee.heterogeneous(strata(COUNTS), measure, 1.96)
    assert_allclose([found.value, found.se**2], [weighted(COUNTS), covariance(weighted)], rtol=1e-6)


@pytest.mark.parametrize("shift", range(5))
def test_homogeneity_does_not_depend_on_the_reference_stratum(shift):
    def neighbours(counts):
        return np.diff(by_stratum(counts, "difference"))

    expected = neighbours(COUNTS) @ np.linalg.solve(covariance(neighbours), neighbours(COUNTS))
    found = lee.homogeneity(strata(np.roll(COUNTS, shift, axis=1)))
    assert (found.statistic, found.df) == (pytest.approx(expected, rel=1e-6), 4)


def test_rounding_error_is_not_reported_as_a_standard_error():
    every_case_exposed = strata(np.array([[1.0], [0], [100], [1]]))
    assert np.isnan(lee.constant_err(every_case_exposed, "paf", 1.96).estimate.se)
    assert np.isnan(lee.heterogeneous(every_case_exposed, "paf", 1.96).se)


@pytest.mark.parametrize("relative_risk", [4, 0.25])
def test_confounding_threshold(relative_risk):
    assert lee.confounding_threshold(relative_risk) == pytest.approx((3, 4 + 12**0.5))
