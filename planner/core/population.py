"""The population that a design is planned for, and its expected cells.

Exposure prevalence varies between sets as a beta distribution, with one odds ratio within all sets.
At zero correlation this is the model of Nuamah (1987, section 4.1).
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from scipy.special import comb

from planner.core.arrays import Floats, Ints
from planner.core.matched import Cells


@dataclass(frozen=True)
class Population:
    """Arrays with an element for each scenario on their last axis.

    Each chance is kept beside its complement, because 1 − p loses its digits when p is near 1.
    """

    odds_ratio: Floats
    case_exposure: Floats
    unexposed_cases: Floats
    control_exposure: Floats
    correlation: Floats
    exposed_control: Floats  # b and a: the chance of one after an unexposed and after an exposed case
    unexposed_control: Floats  # 1 − b and 1 − a
    clustering: Floats  # ρ: how much each exposed control raises that chance for the next

    @classmethod
    def given_cases(cls, odds_ratio: Floats, case_exposure: Floats, correlation: Floats) -> Self:
        return cls._of(*np.broadcast_arrays(odds_ratio, case_exposure, 1 - case_exposure, correlation))

    @classmethod
    def given_controls(cls, odds_ratio: Floats, control_exposure: Floats, correlation: Floats) -> Self:
        psi, p0, phi = np.broadcast_arrays(odds_ratio, control_exposure, correlation)
        g = phi * (psi - 1)
        y = 2 * psi / (np.sqrt(g * g + 4 * psi) + g)
        case_odds = y * y * p0 / (1 - p0)
        q1 = 1 / (1 + case_odds)
        return replace(cls._of(psi, case_odds * q1, q1, phi), control_exposure=p0)

    @classmethod
    def _of(cls, psi: Floats, p1: Floats, q1: Floats, phi: Floats) -> Self:
        scale = p1 + psi * q1
        mu, not_mu = p1 / scale, psi * q1 / scale
        if not phi.any():  # The usual grid, for which the rest would only add zeros.
            exposed, unexposed = (np.broadcast_to(chance, (2, *mu.shape)) for chance in (mu, not_mu))
            return cls(psi, p1, q1, mu, phi, exposed, unexposed, phi)
        # ρ is the positive root of ρ²·p1·q1 = φ²·p0·q0, where p0 = μ + ρ(p1 − μ).
        gap = phi * mu * q1 * (psi - 1)
        square, half_linear = p1 * q1 + gap**2, gap * (0.5 - mu)
        rho = phi * (half_linear + np.sqrt(half_linear**2 + square * mu * not_mu)) / square
        b, not_a = mu * (1 - rho), not_mu * (1 - rho)
        return cls(
            psi, p1, q1, b + rho * p1, phi, np.stack([b, b + rho]), np.stack([not_a + rho, not_a]), rho
        )

    def __len__(self) -> int:
        return self.odds_ratio.size

    def __getitem__(self, index: Ints | list[int]) -> Self:
        return type(self)(*(getattr(self, field.name)[..., index] for field in fields(self)))

    def as_dupont(self) -> Self:
        """Dupont's (1988) cells, in which controls are independent once their case is known."""
        return replace(self, clustering=np.zeros_like(self.clustering))

    def set_probabilities(self, controls: int) -> Floats:
        """P(x, t) for sets of this size, with x and t on the first two axes.

        The beta-binomial is written as an urn's products, which stay exact as ρ goes to 0.
        """
        steps = np.multiply.outer(np.arange(controls), self.clustering)
        exposed = _running_products(self.exposed_control, steps)
        unexposed = _running_products(self.unexposed_control, steps)
        ways = comb(controls, np.arange(controls + 1))[:, None, None]
        cases = np.stack([self.unexposed_cases, self.case_exposure])
        by_t = ways * exposed * unexposed[::-1] * (cases / np.prod(1 + steps, axis=0))
        return np.asarray(by_t).swapaxes(0, 1)

    def expected_cells(self, controls: int, control_loss: float = 0.0) -> tuple[Cells, Floats]:
        """The cells of one enrolled set and their probabilities, with the cells on the last axis."""
        chances = size_chances(np.array([controls]), control_loss)[0]
        sizes = possible_sizes(controls, control_loss)
        blocks = [chances[r] * self.set_probabilities(r).reshape(-1, len(self)) for r in sizes]
        return Cells.of_sizes(sizes), np.concatenate(blocks).T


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
