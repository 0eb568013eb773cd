"""The baseline of a design: Nuamah's formulas in bare NumPy, with no checks, optima or tables."""

import numpy as np

from planner.core.arrays import Floats


def efficiencies(
    odds_ratios: Floats, case_exposures: Floats, cost_ratio: float, max_controls: int
) -> dict[str, Floats]:
    """R is on the first axis, which NumPy broadcasts fastest, and nothing is repeated to fill a row."""
    psi, p1 = odds_ratios[:, None], case_exposures
    controls = np.arange(1.0, max_controls + 1)[:, None, None]
    q1, afe = 1 - p1, 1 - 1 / psi
    paf = p1 * afe
    var_log_or = 1 / (p1 * q1) + (p1 / psi + psi * q1) / (p1 * q1) / controls
    var_afe = var_log_or / psi**2
    var_paf = p1**2 * var_afe + (afe**2 * p1 * q1 + 2 * paf / psi)
    columns = {"var_log_or": var_log_or, "var_afe": var_afe, "var_paf": var_paf}
    for measure, variance in (("afe", var_afe), ("paf", var_paf)):
        weighted = variance * (cost_ratio + controls)
        columns[f"re_{measure}"] = weighted[0] / weighted
        columns[f"re_{measure}_step"] = weighted[:-1] / weighted[1:]
    return columns
