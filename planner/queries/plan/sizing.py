"""The number of sets for each R, its cost, and which R is best. Each figure is the grid's worst."""

from fractions import Fraction
from functools import cached_property

import numpy as np

from planner.core.arrays import Flags, Floats, Ints, confidence_z, significant, zero_cells_allowed
from planner.core.design import TIE, first_lowest, set_variances
from planner.core.power import Score, detectable_odds_ratio
from planner.core.simulation import Study
from planner.queries.plan.fields import PlanFields
from planner.queries.plan.goals import BudgetGoal, PowerGoal, PrecisionGoal

MOST_SETS = 10**15  # Past this a double no longer counts in ones.
_ENOUGH_PRECISION = 0.9


def _rounded_up(sets: Floats) -> Floats:
    return np.maximum(np.ceil(sets * (1 - 1e-14)), 1)


class Sizing:
    """Arrays have a row for each R from 1, and a column for each scenario where they have two axes."""

    def __init__(self, query: PlanFields) -> None:
        self.query, self.grid = query, query.grid
        self.population = self.grid.population()
        self.controls: Ints = np.arange(1, query.max_controls + 1)
        self.score = Score.of(self.population, self.controls, query.control_loss)
        self.variances = set_variances(self.population, self.controls, query.control_loss)
        self.set_cost: Floats = query.case_cost + self.controls * query.control_cost

    @cached_property
    def sets_by_scenario(self) -> Floats:
        query, goal = self.query, self.query.goal
        if isinstance(goal, PowerGoal):
            return _rounded_up(self.score.sets_for(goal.power, query.test))
        if isinstance(goal, PrecisionGoal):
            z = confidence_z(query.confidence)
            return _rounded_up(self.variances.variance(goal.measure) * (z / goal.half_width) ** 2)
        if isinstance(goal, BudgetGoal):
            sets = np.clip(self._affordable(goal.amount), 0, query.max_cases)
        else:
            sets = np.full(len(self.controls), float(goal.sets))
        return np.repeat(sets[:, None], len(self.population), axis=1)

    def _affordable(self, amount: float) -> Floats:
        """In exact decimals, so that 0.3 buys three sets at 0.1 each and no plan is over its budget."""
        money = amount, self.query.overhead, self.query.case_cost, self.query.control_cost
        budget, overhead, case, control = (Fraction(repr(value)) for value in money)
        return np.array([(budget - overhead) // (case + r * control) for r in self.controls.tolist()], float)

    @cached_property
    def sets(self) -> Floats:
        return np.asarray(self.sets_by_scenario.max(axis=1))

    @property
    def feasible(self) -> Flags:
        return (self.sets >= 1) & (self.sets <= (self.query.max_cases or MOST_SETS))

    def cost_of(self, sets: Floats) -> Floats:
        exact = self.query.overhead + sets * self.set_cost
        return np.array([significant(amount, 15) for amount in exact])

    @cached_property
    def power_by_scenario(self) -> Floats:
        power = self.score.power(self.sets[:, None], self.query.test)
        return np.where(self.sets[:, None] > 0, power, np.nan)

    @cached_property
    def power(self) -> Floats:
        return np.asarray(self.power_by_scenario.min(axis=1))

    @cached_property
    def weakest_scenario(self) -> Ints:
        """Where power is lowest. It is ranked by the test's distance, which does not saturate at 1."""
        return np.asarray(self.score.distance(self.sets[:, None], self.query.test).argmin(axis=1))

    @property
    def worst_scenario(self) -> Ints:
        """Where the goal is hardest to meet."""
        goal = self.query.goal
        if isinstance(goal, PrecisionGoal | BudgetGoal):
            return np.asarray(self.variances.variance(goal.measure).argmax(axis=1))
        return self.weakest_scenario

    @zero_cells_allowed
    def se(self, measure: str, sets: Floats | float) -> Floats:
        return np.where(
            np.asarray(sets) > 0, np.sqrt(self.variances.variance(measure).max(axis=1) / sets), np.nan
        )

    def dupont_sets(self, goal: PowerGoal) -> Floats:
        score = Score.of(self.population.as_dupont(), self.controls, self.query.control_loss)
        return _rounded_up(score.sets_for(goal.power, self.query.test).max(axis=1))

    def detectable(self, row: int, sets: float) -> float:
        def power_at(odds_ratios: Floats, settings: Ints) -> Floats:
            score = Score.of(
                self.grid.at(odds_ratios, settings), self.controls[[row]], self.query.control_loss
            )
            return np.asarray(score.power(sets, self.query.test)[0])

        if not sets:
            return np.nan
        protective = bool(self.grid.odds_ratios[-1] < 1)
        return detectable_odds_ratio(power_at, self.grid.settings, self.query.wanted_power, protective)

    def study(self, row: int) -> Study:
        """An option where its power is lowest."""
        population = self.population[self.weakest_scenario[[row]]]
        return Study(population, int(self.sets[row]), int(self.controls[row]), self.query.control_loss)

    @cached_property
    def best(self) -> int | None:
        """The row of the best feasible option."""
        goal = self.query.goal
        if not self.feasible.any():
            return None
        if isinstance(goal, PowerGoal | PrecisionGoal):
            loss = self.sets * self.set_cost
        elif isinstance(goal, BudgetGoal):
            loss = self.se(goal.measure, self.sets) ** 2
        else:
            precision = self.se("log_odds_ratio", self.sets) ** -2
            return int(np.argmax(precision * (1 + TIE) >= _ENOUGH_PRECISION * precision[-1]))
        return int(first_lowest(np.where(self.feasible, loss, np.inf)))
