"""From an odds ratio for the top against the bottom group, to that for each level or standard deviation."""

import numpy as np
from scipy.special import log_ndtr, ndtri

from planner.core.arrays import Floats
from planner.core.search import root

_LARGEST_SHIFT = 12.0  # Enough for any odds ratio that a query may have


def per_level(odds_ratio: Floats, shares: Floats) -> Floats:
    return np.asarray(odds_ratio ** (1 / (len(shares) - 1)))


def per_standard_deviation(odds_ratio: Floats, shares: Floats) -> Floats:
    """The exposure is N(0, 1) in controls and N(β, 1) in cases, and `shares` are of the controls."""
    bottom, top, reach = ndtri(shares[0]), ndtri(shares[-1]), np.full(odds_ratio.shape, _LARGEST_SHIFT)
    wanted = np.log(odds_ratio * shares[-1] / shares[0])
    shift = root(lambda shift: log_ndtr(top + shift) - log_ndtr(bottom - shift) > wanted, -reach, reach, 56)
    return np.where(odds_ratio == 1, 1, np.exp(shift))
