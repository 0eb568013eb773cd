"""A plan in words: its headline, its protocol paragraph, and what is possible when the goal is not."""

from collections.abc import Callable
from typing import Any

import numpy as np

from planner.common.wording import counted, money, percent, rounded
from planner.core import verification
from planner.core.arrays import Floats, confidence_z
from planner.queries.plan.goals import MEASURE_NAMES, BudgetGoal, PowerGoal, PrecisionGoal
from planner.queries.plan.sizing import Sizing

Option = dict[str, Any]


def _enrolment(sets: int, controls: int) -> str:
    return f"{counted(sets, 'case')} with {counted(controls, 'control')} each"


def falls_short(sizing: Sizing, option: Option) -> bool:
    goal, simulated = sizing.query.goal, option.get("simulated_power")
    promise = goal.power if isinstance(goal, PowerGoal) else option["power"]
    if simulated is None or sizing.query.allows_no_effect:
        return False
    return verification.falls_short(simulated, promise)


def _half_width(sizing: Sizing, measure: str, sets: float, controls: int) -> str:
    width = confidence_z(sizing.query.confidence) * sizing.se(measure, sets)[controls - 1]
    level = percent(sizing.query.confidence, 9)
    return f"a {level} confidence interval of ±{rounded(width)} for the {MEASURE_NAMES[measure]}"


def _measure(sizing: Sizing) -> str:
    goal = sizing.query.goal
    return goal.measure if isinstance(goal, PrecisionGoal | BudgetGoal) else "paf"


def _achievement(sizing: Sizing, option: Option) -> str:
    if isinstance(sizing.query.goal, PrecisionGoal | BudgetGoal) or sizing.query.allows_no_effect:
        return _half_width(sizing, _measure(sizing), option["sets"], option["controls"])
    return f"{percent(option['power'])} power"


def headline(sizing: Sizing, best: Option, options: list[Option]) -> str:
    worst = " in the least favourable scenario" if len(sizing.population) > 1 else ""
    text = (
        f"Enrol {_enrolment(best['sets'], best['controls'])}, at a cost of {money(best['cost'])}, "
        f"for {_achievement(sizing, best)}{worst}."
    )
    if not falls_short(sizing, best):
        return text
    verified = _cheapest_verified(sizing, options)
    other = (
        f" The cheapest study that reaches it has {_verified_plan(verified)}."
        if verified and verified is not best
        else ""
    )
    return f"{text} {shortfall(sizing, best)}{other}"


def _cheapest_verified(sizing: Sizing, options: list[Option]) -> Option | None:
    cap = sizing.query.max_cases or np.inf
    possible = [option for option in options if option["verified_sets"] and option["verified_sets"] <= cap]
    return min(possible, key=lambda option: (option["verified_cost"], not option["best"]), default=None)


def _verified_plan(option: Option) -> str:
    enrolment = _enrolment(option["verified_sets"], option["controls"])
    return f"{enrolment}, at a cost of {money(option['verified_cost'])}"


def shortfall(sizing: Sizing, option: Option) -> str:
    text = (
        f"In simulation, {_enrolment(option['sets'], option['controls'])} gave "
        f"{percent(option['simulated_power'])} power, not the formula's {percent(option['power'])}"
    )
    verified, cap = option["verified_sets"], sizing.query.max_cases
    if verified is None:
        return f"{text}."
    beyond = f", which is more than the {cap:,} available" if cap and verified > cap else ""
    return (
        f"{text}; reaching {percent(sizing.query.wanted_power, 9)} takes {counted(verified, 'case')}, "
        f"at a cost of {money(option['verified_cost'])}{beyond}."
    )


def _span(values: Floats, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys([show(values[0]), show(values[-1])]))


def _assumptions(sizing: Sizing) -> str:
    query, grid = sizing.query, sizing.grid
    group = "cases" if grid.among_cases else "matched controls"
    loss = f", and the loss of {percent(query.control_loss)} of controls" if query.control_loss else ""
    text = (
        f"We assume an odds ratio of {_span(grid.odds_ratios, lambda x: rounded(x, 4))}, exposure in "
        f"{_span(grid.exposures, lambda x: percent(x, 4))} of {group}, a correlation of exposure of "
        f"{_span(grid.correlations, rounded)} between a case and its controls{loss}; "
        "and that the disease is rare and the cases are a random sample of all cases."
    )
    if len(grid) > 1:
        text += f" Each figure is the least favourable one of {len(grid):,} scenarios within these ranges."
    return text


def protocol(sizing: Sizing, best: Option, options: list[Option]) -> str:
    verified = _cheapest_verified(sizing, options) if falls_short(sizing, best) else None
    query, sets, controls = sizing.query, best["sets"], best["controls"]
    test = (
        f"a {'two' if query.sides == 2 else 'one'}-sided Mantel-Haenszel test at the "
        f"{percent(query.alpha, 9)} level"
    )
    power = "" if query.allows_no_effect else f"{test} then has {percent(best['power'])} power, and "
    overhead = f", plus {money(query.overhead)} overhead" if query.overhead else ""
    sentences = [
        f"{'Formulas call for' if verified else 'We will enrol'} {_enrolment(sets, controls)}, "
        "individually matched "
        f"({sets * (controls + 1):,} participants), at a cost of {money(best['cost'])} "
        f"({money(query.case_cost)} per case and {money(query.control_cost)} per control{overhead}).",
        _assumptions(sizing),
        f"By large-sample formulas, {power}we expect "
        f"{_half_width(sizing, _measure(sizing), sets, controls)} (Nuamah 1987).",
    ]
    if best["detectable_odds_ratio"] is not None:
        sentences.append(
            f"An odds ratio of {rounded(best['detectable_odds_ratio'])} is detectable with "
            f"{percent(query.wanted_power, 9)} power{'' if power else f' by {test}'}."
        )
    if falls_short(sizing, best):
        sentences.append(shortfall(sizing, best))
    elif query.verify and power:
        sentences.append(
            f"In {verification.REPLICATES:,} simulated studies the power was "
            f"{percent(best['simulated_power'])}."
        )
    if best["dupont_sets"] not in (None, sets):
        sentences.append(
            f"Dupont's (1988) formula gives {counted(best['dupont_sets'], 'case')}; ours differs because it "
            "also allows for the correlation among a case's controls."
        )
    if verified:
        sentences.append(
            f"We will enrol {_verified_plan(verified)}: the cheapest study that delivers the power."
        )
    return " ".join(sentences)


def what_is_possible(sizing: Sizing) -> str:
    """For a plan with no feasible option."""
    query, goal = sizing.query, sizing.query.goal
    if isinstance(goal, BudgetGoal):
        return (
            f"A budget of {money(goal.amount)} does not cover one set. The smallest study, one case with one "
            f"control, costs {money(query.overhead + sizing.set_cost[0])} with the overhead."
        )
    row = int(np.flatnonzero(sizing.sets == sizing.sets.min())[-1])
    cap, controls = query.max_cases or 0, row + 1
    if isinstance(goal, PrecisionGoal) or query.allows_no_effect:
        reach = _half_width(sizing, _measure(sizing), cap, controls)
    else:
        reach = f"{percent(sizing.score.power(cap, query.test)[row].min())} power"
        detectable = sizing.detectable(row, cap)
        if not np.isnan(detectable):
            reach += f", or {percent(query.wanted_power, 9)} power for an odds ratio of {rounded(detectable)}"
    return (
        f"The goal needs at least {_enrolment(int(sizing.sets[row]), controls)}, but max_cases is {cap:,}. "
        f"{_enrolment(cap, controls)} would give {reach}."
    )
