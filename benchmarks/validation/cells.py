"""The power that a study really has. It uses none of the planner's code, so that it can check it.

A population is a distribution of π, the chance that a control of a given set is exposed. The set's
case is then exposed with odds ψ·π/(1 − π). Cells are P(x, t), for case exposure x and t exposed controls.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Floats = NDArray[np.float64]
_LogDensity = Callable[[float, float], Floats]

_LOGITS = np.linspace(-400, 400, 32_001)  # Wide, because a strong correlation gives very long tails
_CRITICAL_VALUE = stats.norm.isf(0.025)


def _cells(psi: float, logits: Floats, weights: Floats, controls: int) -> Floats:
    t = np.arange(controls + 1)[:, None]
    by_t = special.comb(controls, t) * special.expit(logits) ** t * special.expit(-logits) ** (controls - t)
    case = special.expit(logits + np.log(psi))
    return np.stack([by_t @ (weights * (1 - case)), by_t @ (weights * case)])


def _fitted(log_density: _LogDensity, psi: float, p0: float, phi: float, controls: int) -> Floats:
    """Cells of the family's member, found by its centre and spread, that has this p0 and φ."""
    if phi == 0:
        return _cells(psi, special.logit(np.array([p0])), np.ones(1), controls)

    def cells(parameters: Floats, size: int) -> Floats:
        return _cells(psi, _LOGITS, special.softmax(log_density(parameters[0], np.exp(parameters[1]))), size)

    def misfit(parameters: Floats) -> list[float]:
        pairs = cells(parameters, 1)
        case, control = pairs[1].sum(), pairs[:, 1].sum()
        correlation = (pairs[1, 1] - case * control) / np.sqrt(case * (1 - case) * control * (1 - control))
        return [special.logit(control) - special.logit(p0), correlation - phi]

    fit = optimize.least_squares(misfit, [special.logit(p0), 0], xtol=1e-12, ftol=1e-12, gtol=1e-12)
    if fit.cost > 1e-14:
        raise ArithmeticError(f"No population fits ψ {psi}, p0 {p0} and φ {phi}.")
    return cells(fit.x, controls)


def beta_cells(psi: float, p0: float, phi: float, controls: int) -> Floats:
    """The planner's model: π is beta in the population, and sets arise in proportion to their risk."""

    def log_density(centre: float, spread: float) -> Floats:
        alpha, beta = special.expit(centre) / spread, special.expit(-centre) / spread
        log_pi, log_rest = special.log_expit(_LOGITS), special.log_expit(-_LOGITS)
        return np.asarray(alpha * log_pi + beta * log_rest + np.logaddexp(log_rest, log_pi + np.log(psi)))

    return _fitted(log_density, psi, p0, phi, controls)


def logit_normal_cells(psi: float, p0: float, phi: float, controls: int) -> Floats:
    return _fitted(lambda centre, sd: -(((_LOGITS - centre) / sd) ** 2) / 2, psi, p0, phi, controls)


MODELS = {"beta": beta_cells, "logit-normal": logit_normal_cells}


def delivered_power(cells: Floats, sets: int, replicates: int, generator: np.random.Generator) -> float:
    """How often the two-sided Mantel-Haenszel test rejects at 5%."""
    x, t = (index.ravel() for index in np.indices(cells.shape))
    expected = (x + t) / cells.shape[1]
    counts = generator.multinomial(sets, cells.ravel() / cells.sum(), replicates)
    excess, variance = counts @ (x - expected), counts @ (expected * (1 - expected))
    return float(np.mean(np.abs(excess) > _CRITICAL_VALUE * np.sqrt(variance)))
