"""An exposure with ordered levels, which score 0, 1, 2, …, and the test for trend (Mantel 1963)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from planner.core.arrays import Floats, zero_cells_allowed
from planner.core.designs.base import Design, Sampling, Study, dealt, total_controls
from planner.core.power import Score

# Past these, simulating matched sets would take minutes for each option.
_LARGEST_TABLE, _MOST_DRAWS = 500_000, 5_000
_NEGLIGIBLE = 1e-13


class Trend(NamedTuple):
    z_statistic: Floats
    lacks_estimate: Floats = np.array(np.nan)  # No estimate is simulated.


class Ordinal(Design):
    def __init__(
        self, sampling: Sampling, odds_ratio: Floats, control_shares: Floats, per_unit: Floats | None = None
    ) -> None:
        super().__init__(sampling, odds_ratio, per_unit)
        self._controls, self._scores = control_shares, np.arange(len(control_shares))
        self._cases = softmax(np.log(control_shares) + np.log(self.per_unit)[:, None] * self._scores, axis=1)

    def _mean_and_variance(self, shares: Floats) -> tuple[Floats, Floats]:
        mean = shares @ self._scores
        return mean, (shares * (self._scores - mean[..., None]) ** 2).sum(axis=-1)

    def power_curve(self, controls: float, retained: Floats | float = 1.0) -> Score:
        (case_mean, v1), (control_mean, v0) = map(self._mean_and_variance, (self._cases, self._controls))
        gap, r = np.where(self.odds_ratio == 1, 0, case_mean - control_mean), controls
        variance = v1 + v0 / r
        if self.sampling.in_sets:
            spread = ((r - 1) * v0 + (gap**2 + variance) * r / (r + 1)) / r
        else:
            spread = (v1 + r * v0) / (1 + r) + r * gap**2 / (1 + r) ** 2
        return Score.of(np.abs(gap), variance, (1 + 1 / r) * spread, retained)

    def study(self, scenario: int, sets: int, controls: float) -> Study | None:
        fields = self.per_unit[scenario].item(), sets, controls, self._cases[scenario], self._controls
        if not self.sampling.in_sets:
            return _Groups(*fields, self.sampling.follows_cases)
        study = _Sets(*fields)
        return (
            study
            if controls**2 * self._scores[-1] ** 3 <= _LARGEST_TABLE and study.draws <= _MOST_DRAWS
            else None
        )


@dataclass(frozen=True)
class _Levels(Study):
    case_shares: Floats
    control_shares: Floats

    @property
    def _identity(self) -> Sequence[float]:
        return list(self.control_shares)


@dataclass(frozen=True)
class _Groups(_Levels):
    follows_cases: bool

    @property
    def draws(self) -> int:
        return 3 * len(self.case_shares)

    @zero_cells_allowed
    def _simulated(self, generator: np.random.Generator, replicates: int) -> Trend:
        enrolled = np.full(replicates, total_controls(self.sets, self.controls))
        if self.follows_cases:
            enrolled = self._following(generator, np.full(replicates, self.sets))
        cases = generator.multinomial(self.sets, self.case_shares, replicates)
        everyone = cases + generator.multinomial(enrolled, self.control_shares)
        scores, subjects = np.arange(len(self.case_shares), dtype=float), (self.sets + enrolled).astype(float)
        centred = scores - ((everyone * scores).sum(axis=1) / subjects)[:, None]
        variance = (everyone * centred**2).sum(axis=1) * self.sets * enrolled / (subjects * (subjects - 1))
        return Trend(np.where(variance > 0, (cases * centred).sum(axis=1) / np.sqrt(variance), np.nan))


@lru_cache(maxsize=8)
def _sums_of_scores(shares: tuple[float, ...], controls: int) -> tuple[Floats, Floats, Floats]:
    """Each possible sum of a set's controls' scores, with the sum of their squares, and its chance."""
    top, chances = len(shares) - 1, np.ones((1, 1))
    for _ in range(controls):
        rows, columns = chances.shape
        grown = np.zeros((rows + top, columns + top**2))
        for score, share in enumerate(shares):
            grown[score : score + rows, score**2 : score**2 + columns] += share * chances
        chances = grown
    possible = chances > _NEGLIGIBLE
    sums, squares = np.nonzero(possible)
    return sums.astype(float), squares.astype(float), chances[possible]


@dataclass(frozen=True)
class _Sets(_Levels):
    @cached_property
    def _table(self) -> tuple[np.ndarray, Floats]:
        """What each kind of set adds to the score (real part) and to its variance, and that kind's chance."""
        sums, squares, chances = _sums_of_scores(tuple(self.control_shares), int(self.controls))
        case, size = np.arange(len(self.case_shares))[:, None], self.controls + 1
        # Whole numbers, so that kinds which add the same are found to be equal.
        terms = (size * case - (case + sums)) + 1j * (size * (case**2 + squares) - (case + sums) ** 2)
        kinds, kind = np.unique(terms, return_inverse=True)
        merged = np.bincount(kind.ravel(), np.outer(self.case_shares, chances).ravel())
        return kinds, merged / merged.sum()

    @property
    def draws(self) -> int:
        return max(1, min(self.sets, len(self._table[0])))

    @zero_cells_allowed
    def _simulated(self, generator: np.random.Generator, replicates: int) -> Trend:
        kinds, chances = self._table
        if self.sets >= len(kinds):
            totals = np.einsum("rk,k->r", generator.multinomial(self.sets, chances, replicates), kinds)
        else:
            totals = kinds[dealt(generator, chances, replicates, self.sets)].sum(axis=1)
        return Trend(totals.real / np.sqrt(totals.imag))
