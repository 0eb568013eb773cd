"""Large-sample power of the Mantel-Haenszel test, solved for power, sets or the odds ratio."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import ndtr

from planner.core.arrays import Floats, Ints, critical_value, zero_cells_allowed
from planner.core.population import Population, size_chances

LARGEST_DETECTABLE = 10.0
_SCAN_POINTS, _SCANS = 256, 5


@dataclass(frozen=True)
class Significance:
    alpha: float
    sides: int

    @property
    def z(self) -> float:
        return critical_value(self.alpha / self.sides)


@dataclass(frozen=True)
class Score:
    """One enrolled set's share of the test, with a row for each number of controls."""

    shift: Floats  # |e(ψ) − e(1)|
    sd: Floats  # √v(ψ)
    null_sd: Floats  # √v(1)

    @classmethod
    def of(cls, population: Population, controls: Ints, control_loss: float = 0.0) -> Self:
        chances = size_chances(controls, control_loss)
        moments = np.zeros((3, len(controls), len(population)))
        for size in np.flatnonzero(chances[:, 1:].any(axis=0)) + 1:
            rows = np.flatnonzero(chances[:, size])
            moments[:, rows] += chances[rows, size, None] * _moments(population, int(size))[:, None]
        return cls(moments[0], np.sqrt(moments[1]), np.sqrt(moments[2]))

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self.shift[index], self.sd[index], self.null_sd[index])

    @zero_cells_allowed
    def sets_for(self, power: float, test: Significance) -> Floats:
        """Not yet rounded up. Infinite at ψ = 1."""
        distance = np.maximum(test.z * self.null_sd - critical_value(power) * self.sd, 0)
        return (distance / self.shift) ** 2

    @zero_cells_allowed
    def distance(self, sets: Floats | float, test: Significance, side: int = 1) -> Floats:
        """By how many standard deviations the score is expected to pass the critical value."""
        return np.asarray((side * np.sqrt(sets) * self.shift - test.z * self.null_sd) / self.sd)

    def power(self, sets: Floats | float, test: Significance) -> Floats:
        power: Floats = ndtr(self.distance(sets, test))
        return power + ndtr(self.distance(sets, test, side=-1)) if test.sides == 2 else power


def _moments(population: Population, controls: int) -> Floats:
    by_case = population.set_probabilities(controls)
    discordant = by_case[0, 1:] + by_case[1, :-1]  # P(m exposed members), m = 1 … r
    psi, share = population.odds_ratio, np.arange(1, controls + 1)[:, None] / (controls + 1)
    null_terms = discordant * (share * (1 - share))
    tilt = 1 - share + share * psi  # w(ψ) = share·ψ/tilt
    tilted = null_terms / tilt
    return np.array(
        [np.abs(psi - 1) * tilted.sum(axis=0), psi * (tilted / tilt).sum(axis=0), null_terms.sum(axis=0)]
    )


def detectable_odds_ratio(
    power_at: Callable[[Floats, Ints], Floats], settings: int, power: float, protective: bool
) -> float:
    """Of each setting's root nearest 1, the farthest; NaN if some setting never reaches `power`.

    `power_at` takes odds ratios and the indices of the settings (exposure and correlation).
    """
    end = 1 / LARGEST_DETECTABLE if protective else LARGEST_DETECTABLE
    open_settings, farthest = np.arange(settings), 1.0
    weakest = 0
    while open_settings.size:
        root = _first_root(power_at, open_settings[[weakest]], power, end)
        if np.isnan(root):
            return np.nan
        farthest = min(farthest, root) if protective else max(farthest, root)
        # A setting that has the power at this odds ratio has its own root no farther out.
        open_settings = np.delete(open_settings, weakest)
        if open_settings.size:
            reached = power_at(np.array([farthest]), open_settings)
            open_settings, short = open_settings[reached < power], reached[reached < power]
            weakest = int(short.argmin()) if short.size else 0
    return farthest


def _first_root(power_at: Callable[[Floats, Ints], Floats], setting: Ints, power: float, end: float) -> float:
    """Power is not monotone in ψ, so scan outward from 1 and then within the first step that reaches it."""
    near, far = 1.0, end
    for scan in range(_SCANS):
        grid = near * (far / near) ** (np.arange(_SCAN_POINTS + 1) / _SCAN_POINTS)
        reached = np.flatnonzero(power_at(grid, setting) >= power)
        if not reached.size:
            return far if scan else np.nan
        near, far = float(grid[max(reached[0] - 1, 0)]), float(grid[reached[0]])
    return far
