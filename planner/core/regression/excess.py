"""The relative excess risk due to interaction (RERI), with Zou's (2008) limits."""

import numpy as np

from planner.core.arrays import Floats, zero_cells_allowed

_CONTRASTS, _SIGNS = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 0]]), np.array([1, -1, -1])


class Excess:
    """From two main effects and their product, which are on the last axis."""

    @zero_cells_allowed
    def __init__(self, coefficients: Floats, covariance: Floats) -> None:
        spread = _CONTRASTS @ covariance @ _CONTRASTS.T
        self.ratios = np.exp(coefficients @ _CONTRASTS.T)  # For both, and for each alone
        self.se_log = np.sqrt(np.diagonal(spread, axis1=-2, axis2=-1))
        self._correlation = spread / (self.se_log[..., None] * self.se_log[..., None, :])
        self.estimate: Floats = self.ratios @ _SIGNS + 1

    @zero_cells_allowed
    def limit(self, deviate: Floats | float) -> Floats:
        """The lower for a negative normal deviate, and the upper for a positive one."""
        gaps = self.ratios * np.expm1(np.asarray(deviate)[..., None] * _SIGNS * self.se_log)
        reach = np.sqrt(np.einsum("...i,...ij,...j->...", gaps, self._correlation, gaps))
        return np.asarray(self.estimate + np.sign(deviate) * reach)
