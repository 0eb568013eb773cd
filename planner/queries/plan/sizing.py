"""Settles on one size for each option, the one that delivers, and then on the best option."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from planner.common.errors import InvalidInput
from planner.core import verification
from planner.core.optimum import TIE, first_lowest
from planner.core.power import LARGEST_DETECTABLE
from planner.queries.checkpoint import Checkpoint
from planner.queries.plan.fields import PlanFields
from planner.queries.plan.goals import BudgetGoal, PowerGoal, SetsGoal
from planner.queries.plan.option import MOST_SETS, Option
from planner.queries.plan.verifying import Verifier, detectable_that_delivers

ENOUGH_PRECISION = 0.9


@dataclass(frozen=True)
class Sized:
    """`sets` and `power` are the plan. The simulated figures are for `formula_sets`."""

    option: Option
    formula_sets: int
    sets: int
    power: float
    scenario: int  # Where the goal is hardest to meet
    is_moved: bool = False  # Whether simulation moved a detectable odds ratio
    simulated_power: float = math.nan
    simulated_undefined: float = math.nan
    simulated_scenario: int | None = None  # Where `power` is from, if simulation gave it
    verified_sets: int | None = None
    detectable_above: float = math.nan
    detectable_below: float = math.nan
    other_formulas: dict[str, float] = field(default_factory=dict)

    @property
    def is_corrected(self) -> bool:
        """Whether simulation overruled the formula's size or power."""
        return self.simulated_scenario is not None

    @property
    def overrules_formula(self) -> bool:
        """In the figures that answer the question."""
        return self.is_moved if self.option.query.is_about_detecting else self.is_corrected

    @property
    def cost(self) -> float:
        return float(self.option.cost(self.sets))

    @property
    def is_feasible(self) -> bool:
        return 1 <= self.sets <= (self.option.query.max_cases or self.sets)

    @property
    def detectable(self) -> float:
        """Below 1 only if all the odds ratios planned for are."""
        return self.detectable_below if self.option.query.grid.odds_ratios[-1] < 1 else self.detectable_above


def _by_formula(option: Option) -> Sized:
    most = option.sets_by_scenario.max()
    if not most <= MOST_SETS:
        raise InvalidInput(
            f"This plan runs to more than {MOST_SETS:.0e} sets. Ask for less precision, keep the odds ratio "
            "farther from 1, or check the costs.",
            "/goal",
        )
    sets = int(most)
    scenario = option.weakest_scenario(sets)
    if option.variances and option.query.is_about_precision:
        scenario = int(option.variances.variance(option.query.measure).argmax())
    power = float(option.power_by_scenario(sets).min())
    return Sized(option, sets, sets, power, scenario, other_formulas=option.other_formulas())


def _verified(sized: Sized, checkpoint: Checkpoint) -> Sized:
    goal, verifier = sized.option.query.goal, Verifier(sized.option, sized.sets, checkpoint)
    found = verifier.delivered(sized.sets)
    if not found:
        return sized
    sized = replace(sized, simulated_power=found.power, simulated_undefined=found.undefined)
    if isinstance(goal, PowerGoal):
        is_short = verification.short_beyond_chance(found.power, goal.power)
        enough = verification.sets_that_deliver(verifier.reaches, sized.sets) if is_short else sized.sets
        sized = replace(sized, verified_sets=enough)
        if verification.falls_short(found.power, goal.power):
            there = verifier.delivered(enough)
            power, scenario = (there.power, there.scenario) if there else (goal.power, sized.scenario)
            return replace(sized, sets=enough, power=power, scenario=scenario, simulated_scenario=scenario)
    elif verification.falls_short(found.power, sized.power):
        scenario = sized.scenario if sized.option.query.is_about_precision else found.scenario
        return replace(sized, power=found.power, scenario=scenario, simulated_scenario=found.scenario)
    return sized


def _settled(option: Option, checkpoint: Checkpoint) -> dict[str, Any]:
    def kept(sized: Sized) -> dict[str, Any]:
        return {name: value for name, value in vars(sized).items() if name != "option"}

    sized = Sized(option, **checkpoint.step("formula", lambda: kept(_by_formula(option))))
    if option.query.verify and sized.sets and option.query.has_odds_ratio:
        sized = Sized(option, **checkpoint.step("verified", lambda: kept(_verified(sized, checkpoint))))
    above, below = (
        checkpoint.step(str(side), partial(option.detectable, sized.sets, side)) for side in (False, True)
    )
    if option.query.is_about_detecting:
        sought = next((each for each in (above, below) if not math.isnan(each)), LARGEST_DETECTABLE)
        sized = replace(sized, scenario=option.at(np.array([sought])).weakest_scenario(sized.sets))
    return kept(replace(sized, detectable_above=above, detectable_below=below))


def _best(query: PlanFields, options: list[Sized]) -> int | None:
    goal, allowed = query.goal, np.array([each.is_feasible for each in options])
    if not allowed.any():
        return None
    loss = [float(each.option.cost(each.sets) - each.option.cost(0)) for each in options]
    if isinstance(goal, BudgetGoal):
        loss = [each.option.se(goal.measure, each.sets) ** 2 for each in options]
    elif isinstance(goal, SetsGoal):
        precision = np.array([each.option.precision(each.sets) for each in options])
        allowed &= precision * (1 + TIE) >= ENOUGH_PRECISION * precision.max()
    return int(first_lowest(np.where(allowed, loss, np.inf)))


class Sizing:
    def __init__(self, query: PlanFields, checkpoint: Checkpoint) -> None:
        self.query, self.options, unsized = query, list[Sized](), Option.all_of(query)
        for index, option in enumerate(unsized):
            checkpoint.reached(index / len(unsized))
            self.options.append(
                Sized(option, **checkpoint.step(str(index), partial(_settled, option, checkpoint)))
            )
        best = checkpoint.step("best", partial(_best, query, self.options))
        if best is not None and query.verify and query.is_about_detecting:
            self.options[best] = _with_checked_odds_ratios(self.options[best], checkpoint)
        self.best: Sized | None = None if best is None else self.options[best]


def _with_checked_odds_ratios(sized: Sized, checkpoint: Checkpoint) -> Sized:
    formula = [sized.detectable_above, sized.detectable_below]
    above, below = (detectable_that_delivers(sized.option, sized.sets, each, checkpoint) for each in formula)
    is_moved = not np.array_equal([above, below], formula, equal_nan=True)
    return replace(sized, detectable_above=above, detectable_below=below, is_moved=is_moved)
