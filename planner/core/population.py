"""The population that a design is planned for, and its expected cells.

Exposure prevalence varies between sets as a beta distribution, with one odds ratio within all sets.
At zero correlation this is the model of Nuamah (1987, section 4.1).
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy.special import comb

from planner.core.arrays import Floats, Ints
from planner.core.matched import Cells


@dataclass(frozen=True)
class Population:
    """Arrays of one shape, with an element for each scenario."""

    odds_ratio: Floats
    case_exposure: Floats
    control_exposure: Floats
    correlation: Floats
    after_exposed_case: Floats  # a: the chance that an exposed case's control is exposed
    after_unexposed_case: Floats  # b
    clustering: Floats  # ρ: how much each exposed control raises that chance for the next

    @classmethod
    def given_cases(cls, odds_ratio: Floats, case_exposure: Floats, correlation: Floats) -> Self:
        psi, p1, phi = np.broadcast_arrays(odds_ratio, case_exposure, correlation)
        q1 = 1 - p1
        scale = p1 + psi * q1
        mu, spread = p1 / scale, p1 * q1 * psi / scale**2
        # ρ is the positive root of ρ²·p1·q1 = φ²·p0·q0, where p0 = μ + ρ(p1 − μ).
        gap = phi * (p1 - mu)
        square, half_linear = p1 * q1 + gap**2, gap * (0.5 - mu)
        rho = phi * (half_linear + np.sqrt(half_linear**2 + square * spread)) / square
        b = mu * (1 - rho)
        return cls(psi, p1, mu + rho * (p1 - mu), phi, b + rho, b, rho)

    @classmethod
    def given_controls(cls, odds_ratio: Floats, control_exposure: Floats, correlation: Floats) -> Self:
        psi, p0, phi = np.broadcast_arrays(odds_ratio, control_exposure, correlation)
        g = phi * (psi - 1)
        y = 2 * psi / (np.sqrt(g * g + 4 * psi) + g)
        case_odds = y * y * p0 / (1 - p0)
        return replace(cls.given_cases(psi, case_odds / (1 + case_odds), phi), control_exposure=p0)

    def __len__(self) -> int:
        return self.odds_ratio.size

    def __getitem__(self, index: Any) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def as_dupont(self) -> Self:
        """Dupont's (1988) cells, in which controls are independent once their case is known."""
        return replace(self, clustering=np.zeros_like(self.clustering))

    def set_probabilities(self, controls: int) -> Floats:
        """P(x, t) for sets of this size, with x and t on the first two axes.

        The beta-binomial is written as an urn's products, which stay exact as ρ goes to 0.
        """
        a, b, p1 = self.after_exposed_case, self.after_unexposed_case, self.case_exposure
        steps = np.multiply.outer(np.arange(controls), self.clustering)
        first_draw = np.stack([b, a])
        exposed, unexposed = _running_products(first_draw, steps), _running_products(1 - first_draw, steps)
        ways = comb(controls, np.arange(controls + 1)).reshape(-1, *[1] * first_draw.ndim)
        by_t = ways * exposed * unexposed[::-1] * (np.stack([1 - p1, p1]) / np.prod(1 + steps, axis=0))
        return np.asarray(by_t).swapaxes(0, 1)

    def expected_cells(self, controls: int, control_loss: float = 0.0) -> tuple[Cells, Floats]:
        """The cells of one enrolled set and their probabilities, with the cells on the last axis."""
        chances = size_chances(np.array([controls]), control_loss)[0]
        sizes = possible_sizes(controls, control_loss)
        blocks = [chances[r] * self.set_probabilities(r).reshape(-1, *self.odds_ratio.shape) for r in sizes]
        return Cells.of_sizes(sizes), np.moveaxis(np.concatenate(blocks), 0, -1)


def _running_products(start: Floats, steps: Floats) -> Floats:
    products = np.ones((len(steps) + 1, *start.shape))
    for drawn, step in enumerate(steps):
        products[drawn + 1] = products[drawn] * (start + step)
    return products


def possible_sizes(controls: int, control_loss: float) -> range:
    return range(0 if control_loss else controls, controls + 1)


def size_chances(controls: Ints, control_loss: float) -> Floats:
    """P(r controls remain), with a row for each number enrolled and a column for each r from 0."""
    enrolled, kept = controls[:, None], np.arange(controls.max() + 1)
    lost = np.maximum(enrolled - kept, 0)
    return np.asarray(comb(enrolled, kept) * (1 - control_loss) ** kept * control_loss**lost)
