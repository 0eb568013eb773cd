"""The Mantel-Haenszel estimate over 2×2 tables. One table gives Nuamah's 2.6, 2.7, 2.10 and 2.13."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from planner.core.arrays import Floats, Ints, zero_cells_allowed
from planner.core.fractions import Fractions, MantelHaenszel
from planner.core.matched import Cells


@dataclass(frozen=True, kw_only=True)
class Strata:
    """Counts by name, so that no table can be transposed. An element for each stratum."""

    exposed_cases: Floats
    unexposed_cases: Floats
    exposed_controls: Floats
    unexposed_controls: Floats

    @classmethod
    def of_cells(cls, cells: Cells) -> Self:
        """Each kind of matched set as a 2×2 table."""
        x, t = cells.case_exposed.astype(float), cells.exposed_controls.astype(float)
        return cls(
            exposed_cases=x, unexposed_cases=1 - x, exposed_controls=t, unexposed_controls=cells.controls - t
        )

    @property
    def cases(self) -> Floats:
        return self.exposed_cases + self.unexposed_cases

    @property
    def controls(self) -> Floats:
        return self.exposed_controls + self.unexposed_controls

    @property
    def exposed(self) -> Floats:
        return self.exposed_cases + self.exposed_controls

    @property
    def smallest_cell(self) -> float:
        return float(np.min(astuple(self)))

    @property
    @zero_cells_allowed
    def odds_ratios(self) -> Floats:
        return self.exposed_cases * self.unexposed_controls / (self.exposed_controls * self.unexposed_cases)

    @property
    def weights(self) -> Floats:
        """Each stratum's term of V, which is its weight in the pooled odds ratio."""
        return self.exposed_controls * self.unexposed_cases / np.maximum(self.cases + self.controls, 1)

    def pooled(self, repeats: Ints) -> Self:
        """The crude table, when each stratum occurs `repeats` times."""
        return type(self)(**{name: np.array([counts @ repeats]) for name, counts in vars(self).items()})


@zero_cells_allowed
def estimate(strata: Strata) -> MantelHaenszel:
    a, b = strata.exposed_cases, strata.exposed_controls
    c, d = strata.unexposed_cases, strata.unexposed_controls
    n = np.maximum(a + b + c + d, 2)  # A stratum of fewer than two adds nothing, whatever it is divided by.
    u, v = a * d / n, strata.weights
    total_u, total_v = u.sum(), v.sum()
    # Robins, Breslow and Greenland
    var_log_or = ((u / total_u + v / total_v) * ((a + d) / total_u + (b + c) / total_v) / n).sum() / 2
    cases = strata.cases.sum()
    return MantelHaenszel(
        u=total_u,
        v=total_v,
        w=(((b + c + 1) * u + (a + d + 1) * v) / n).sum(),
        null_variance=((a + c) * (b + d) * (a + b) * (c + d) / (n * n * (n - 1))).sum(),
        fractions=Fractions(total_u / total_v, var_log_or, a.sum() / cases, cases),
    )
