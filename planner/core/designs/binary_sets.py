"""A yes/no exposure in individually matched sets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.core import matched
from planner.core.arrays import Floats
from planner.core.designs.base import SAMPLINGS, Design, Study
from planner.core.fractions import Fractions, MantelHaenszel
from planner.core.optimum import set_variances
from planner.core.population import Population, SetCells, SetPopulation, size_chances
from planner.core.power import Score, Significance


class BinarySets(Design):
    def __init__(self, population: SetCells, control_loss: float = 0.0) -> None:
        super().__init__(SAMPLINGS["matched"], population.odds_ratio)
        self.population, self.control_loss = population, control_loss
        self._known_moments: dict[int, Floats] = {}

    def described(self) -> dict[str, Floats]:
        return self.population.described()

    def _kept(self, controls: float) -> dict[int, float]:
        """The chance that a set keeps each number of controls, from 1."""
        chances = size_chances(np.array([int(controls)]), self.control_loss)[0]
        return {size: chance for size, chance in enumerate(chances.tolist()) if size and chance}

    def _moments(self, size: int) -> Floats:
        """e(ψ) − e(1), v(ψ) and v(1) for a set with this many controls."""
        if size not in self._known_moments:
            by_case = self.population.set_probabilities(size)
            discordant = by_case[0, 1:] + by_case[1, :-1]  # P(m exposed members), m = 1 … r
            psi, share = (
                self.population.odds_ratio_within(by_case),
                np.arange(1, size + 1)[:, None] / (size + 1),
            )
            null_terms = discordant * (share * (1 - share))
            tilt = 1 - share + share * psi  # w(ψ) = share·ψ/tilt
            tilted = null_terms / tilt
            self._known_moments[size] = np.array(
                [
                    ((psi - 1) * tilted).sum(axis=0),
                    (psi * tilted / tilt).sum(axis=0),
                    null_terms.sum(axis=0),
                ]
            )
        return self._known_moments[size]

    def power_curve(self, controls: float, retained: Floats | float = 1.0) -> Score:
        terms = [chance * self._moments(size) for size, chance in self._kept(controls).items()]
        shift, variance, null_variance = np.sum(terms, axis=0)
        return Score.of(np.abs(shift), variance, null_variance, retained)

    def variances(self, controls: float, retained: float = 1.0) -> Fractions | None:
        if not isinstance(self.population, SetPopulation):
            return None
        found = set_variances(self.population, np.array([int(controls)]), self.control_loss)
        cases = np.asarray(found.cases).item()
        return Fractions(found.odds_ratio, found.var_log_or[0], found.case_exposure, cases).counting_as(
            retained
        )

    def observed_odds_ratio(self, scenario: int, controls: float) -> float:
        cells, chances = self.population[[scenario]].expected_cells(int(controls), self.control_loss)
        return float(matched.estimate(cells, chances[0]).fractions.odds_ratio)

    def study(self, scenario: int, sets: int, controls: float) -> Study:
        population = self.population[[scenario]]
        return _Sets(population.odds_ratio.item(), sets, controls, population, self.control_loss)

    def other_formulas(
        self, controls: float, retained: Floats | float, power: float, test: Significance
    ) -> dict[str, Floats]:
        return (
            {"dupont_sets": self._dupont.power_curve(controls, retained).sets_for(power, test)}
            if self._dupont
            else {}
        )

    @cached_property
    def _dupont(self) -> "BinarySets | None":
        if not isinstance(self.population, Population):
            return None
        return (
            BinarySets(self.population.as_dupont(), self.control_loss)
            if self.population.clustering.any()
            else self
        )

    def chance_of_no_estimate(self, sets: int, controls: float) -> Floats:
        """Exactly the chance that U or V is 0."""
        for_u, for_v = np.zeros((2, len(self)))
        for size, chance in self._kept(controls).items():  # All the cells of a large grid would fill memory.
            by_case = self.population.set_probabilities(size)
            for_u += chance * by_case[1, :-1].sum(axis=0)
            for_v += chance * by_case[0, 1:].sum(axis=0)
        return np.asarray(
            (1 - for_u) ** sets + (1 - for_v) ** sets - np.maximum(1 - for_u - for_v, 0) ** sets
        )


@dataclass(frozen=True)
class _Sets(Study):
    """Whole tables are drawn from the multinomial, and go through the matched estimator."""

    population: SetCells
    control_loss: float

    @cached_property
    def _table(self) -> tuple[matched.Cells, Floats]:
        cells, probabilities = self.population.expected_cells(int(self.controls), self.control_loss)
        return cells, probabilities[0] / probabilities.sum()

    @property
    def draws(self) -> int:
        most = int(self.controls)
        return (most + 1) * (most + 2 if self.control_loss else 2)

    @property
    def _identity(self) -> Sequence[float]:
        correlation = self.population.described().get("correlation", np.zeros(1))
        return self.population.case_exposure.item(), correlation.item(), self.control_loss

    def _simulated(self, generator: np.random.Generator, replicates: int) -> MantelHaenszel:
        cells, chances = self._table
        return matched.estimate(cells, generator.multinomial(self.sets, chances, replicates))
