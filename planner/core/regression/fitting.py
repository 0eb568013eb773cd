"""One fitter for every model: maximum likelihood, Firth's (1993) penalty, profile limits and tests.

Each term's range should be about 1, so that a step's length says how much it changes the odds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from planner.core.arrays import Flags, Floats, zero_cells_allowed
from planner.core.regression.model import Likelihood, Model

_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP = 300, 40, 5.0
_ALIASED = 1e-9  # The share of a term's variance that the terms before it must leave


class NotConverged(ArithmeticError):
    pass


class Infinite(NotConverged):
    """Some direction never lowers the likelihood. `moving` marks the coefficients that change along it."""

    def __init__(self, direction: Floats) -> None:
        self.moving: Flags = np.abs(direction) > 0.02 * np.abs(direction).max()


def independent(information: Floats, order: Sequence[int]) -> Flags:
    """Which coefficients are not combinations of those before them in `order`. Others are left unmarked."""
    kept, left = np.zeros(len(information), dtype=bool), information.copy()
    for index in order:
        if left[index, index] > max(_ALIASED * information[index, index], 1e-18):
            kept[index] = True
            left -= np.outer(left[index], left[index]) / left[index, index]
    return kept


def combination(information: Floats, index: int, kept: Sequence[int]) -> dict[int, float]:
    """The weights by which the independent terms `kept` add up to another, without those that are 0."""
    spread = np.sqrt(np.diag(information)[kept])
    correlation = information[np.ix_(kept, kept)] / np.outer(spread, spread)
    scaled = np.linalg.solve(correlation, information[kept, index] / spread)
    matters = np.abs(scaled) > 1e-6 * math.sqrt(information[index, index])
    return {kept[at]: float(scaled[at] / spread[at]) for at in np.flatnonzero(matters).tolist()}


def _inverse(information: Floats) -> Floats:
    """Raises LinAlgError unless it is positive definite."""
    root = np.linalg.inv(np.linalg.cholesky(information))
    return root.T @ root


@zero_cells_allowed
def _objective(model: Model, coefficients: Floats, penalised: bool) -> Likelihood:
    found = model.at(coefficients)
    if not penalised:
        return found
    try:
        penalty = np.log(np.diag(np.linalg.cholesky(found.information))).sum()
    except np.linalg.LinAlgError:
        return found._replace(value=-math.inf)
    return Likelihood(
        found.value + penalty,
        found.score + model.skew(coefficients, _inverse(found.information)) / 2,
        found.information,
    )


def _climbed(
    model: Model, start: Floats, free: Flags, penalised: bool, is_rough: bool = False
) -> tuple[Floats, Likelihood]:
    """By Newton's method. The penalty's own curvature is learnt on the way, as in BFGS.

    The last step is too small to be worth evaluating, so it is taken on the quadratic. `is_rough` is for when
    the height of the peak matters, and not its place.
    """
    point, here, inverse, gain = start, _objective(model, start, penalised), None, math.inf
    step = np.zeros(len(start))
    for _ in range(_MOST_STEPS if np.isfinite(here.value) else 0):
        try:
            inverse = (
                inverse
                if penalised and inverse is not None
                else _inverse(here.information[np.ix_(free, free)])
            )
        except np.linalg.LinAlgError:
            raise (Infinite(step) if step.any() else NotConverged()) from None
        step = np.zeros(len(start))
        step[free] = inverse @ here.score[free]
        gain, earlier_gain, length = float(step @ here.score), gain, float(np.abs(step).max())
        is_settled = gain < 1e-6 if is_rough and not penalised else gain < 1e-9 and length < 1e-5
        if is_settled or gain < 1e-20:
            return point + step, Likelihood(
                here.value + gain / 2, here.score - here.information @ step, here.information
            )
        # Near a peak each step gains far less than the one before. On the way to infinity it does not.
        if not penalised and earlier_gain / 10 < gain < 1e-8 and length > 0.05:
            raise Infinite(step)
        step *= min(1, max(_LONGEST_STEP, np.abs(point).max()) / length)
        for _ in range(_MOST_HALVINGS):
            there = _objective(model, point + step, penalised)
            if there.value >= here.value - 1e-12 * (1 + abs(here.value)):
                break
            step /= 2
        else:
            break
        if penalised:
            inverse = _updated(inverse, step[free], (here.score - there.score)[free])
        point, here = point + step, there
    raise NotConverged


def _updated(inverse: Floats, step: Floats, fall: Floats) -> Floats:
    if (curvature := step @ fall) <= 0:
        return inverse
    turn = np.eye(len(step)) - np.outer(step, fall) / curvature
    return np.asarray(turn @ inverse @ turn.T + np.outer(step, step) / curvature)


@dataclass(frozen=True)
class Fit:
    model: Model
    penalised: bool
    coefficients: Floats
    covariance: Floats
    value: float

    @classmethod
    def of(cls, model: Model, penalised: bool) -> Self:
        coefficients, peak = _climbed(model, model.start, np.ones(len(model.start), dtype=bool), penalised)
        try:
            return cls(model, penalised, coefficients, _inverse(peak.information), float(peak.value))
        except np.linalg.LinAlgError:
            raise NotConverged from None

    @property
    def se(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def _held(self, places: Sequence[int], values: Floats, near: Floats) -> tuple[Floats, Likelihood]:
        """The peak with some coefficients held, sought from where the quadratic puts it."""
        held, free = list(places), np.ones(len(near), dtype=bool)
        free[held] = False
        guess = near + self.covariance[:, held] @ np.linalg.solve(
            self.covariance[np.ix_(held, held)], values - near[held]
        )
        guess[held] = values
        try:
            return _climbed(self.model, guess, free, self.penalised, is_rough=True)
        except NotConverged:  # Far from the estimate, the quadratic can be a poor guide.
            return _climbed(
                self.model, np.where(free, self.model.start, guess), free, self.penalised, is_rough=True
            )

    def likelihood_ratio(self, places: Sequence[int]) -> float:
        """The statistic for these coefficients all being 0."""
        return max(
            2 * (self.value - self._held(places, np.zeros(len(places)), self.coefficients)[1].value), 0.0
        )

    def limit(self, place: int, deviate: float) -> float:
        """The profile-likelihood limit, by Newton's method on the root of the deviance, which is nearly
        straight.
        """
        side, z = math.copysign(1, deviate), abs(deviate)
        inside, outside, distance, near = 0.0, math.inf, z * float(self.se[place]), self.coefficients
        for _ in range(_MOST_STEPS):
            try:
                near, peak = self._held([place], self.coefficients[[place]] + side * distance, near)
                root, slope = math.sqrt(max(2 * (self.value - peak.value), 0)), -side * peak.score[place]
            except NotConverged:
                if outside - inside < 1e-6 * distance:
                    break
                near, root, slope = self.coefficients, math.inf, 0  # So far out that the information is lost
            following = distance + (z - root) * root / slope if slope > 0 else math.nan
            if abs(z - root) < 1e-3 * z and slope > 0:
                return float(self.coefficients[place] + side * following)
            inside, outside = (distance, outside) if root < z else (inside, distance)
            if outside - inside < 1e-9 * distance:
                break
            is_usable = inside < following < min(outside, 4 * distance)
            distance = following if is_usable else min((inside + outside) / 2, 2 * distance)
        raise NotConverged
