"""A plan in words: its headline, why it is best, its protocol paragraph, and what is possible otherwise."""

import math

import numpy as np

from planner.common.wording import as_given, counted, money, percent, rounded
from planner.core import verification
from planner.core.arrays import confidence_z
from planner.queries.plan import assumptions
from planner.queries.plan.goals import MEASURE_NAMES, BudgetGoal, PowerGoal, SetsGoal
from planner.queries.plan.option import Option
from planner.queries.plan.sizing import ENOUGH_PRECISION, Sized, Sizing

DESIGN_NAMES = {
    "matched": "individually matched",
    "frequency_matched": "frequency-matched",
    "unmatched": "unmatched",
}


def enrolment(option: Option, sets: int, with_design: bool = False) -> str:
    cases, design = counted(sets, "case"), DESIGN_NAMES[option.name]
    if not option.design.sampling.in_sets:
        return (
            f"{cases} and {counted(option.total_controls(sets), f'{design} control')} "
            f"(1:{as_given(option.controls)})"
        )
    named = with_design or len(option.query.designs) > 1
    return f"{cases} with {counted(int(option.controls), f'{design} control' if named else 'control')} each"


def label(option: Option) -> str:
    design = f"{DESIGN_NAMES[option.name]} " if len(option.query.designs) > 1 else ""
    return f"{design}1:{as_given(option.controls)}"


def _participants(option: Option, sets: int) -> int:
    return sets + option.total_controls(sets)


def _outlay(option: Option, sets: int) -> str:
    if option.query.is_costed:
        return f"at a cost of {money(float(option.cost(sets)))}"
    return f"{_participants(option, sets):,} participants in all"


def _half_width(option: Option, sets: int) -> str:
    query, measure = option.query, option.query.measure
    width = confidence_z(query.confidence) * option.se(measure, sets)
    return (
        f"a {percent(query.confidence, 9)} confidence interval of ±{rounded(width)} for the "
        f"{MEASURE_NAMES[measure]}"
    )


def _detects(option: Option, above: float, below: float) -> str:
    power, per = percent(option.query.wanted_power, 9), assumptions.PER[option.query.exposure_type]
    if math.isnan(above) and math.isnan(below):
        return f"less than {power} power for every odds ratio from 0.1 to 10{per}"
    if math.isnan(above):
        return f"{power} power to detect an odds ratio of {rounded(below)}{per}, but none from 1 to 10"
    protective = (
        "but none from 0.1 to 1" if math.isnan(below) else f"or {rounded(below)} if the exposure protects"
    )
    return f"{power} power to detect an odds ratio of {rounded(above)}{per} ({protective})"


def _achievement(best: Sized) -> str:
    option, query = best.option, best.option.query
    if option.query.is_about_precision:
        return _half_width(option, best.sets)
    if query.is_about_detecting:
        return _detects(option, best.detectable_above, best.detectable_below)
    return f"{percent(best.power)} power"


def has_low_power(best: Sized) -> bool:
    query = best.option.query
    return isinstance(query.goal, SetsGoal | BudgetGoal) and best.power < query.wanted_power


def headline(best: Sized) -> str:
    option = best.option
    study = f"{enrolment(option, best.sets)}, {_outlay(option, best.sets)}"
    worst = " in the least favourable scenario" if len(option.design) > 1 else ""
    if has_low_power(best) or option.query.is_about_detecting:
        return f"A study of {study}, has {_achievement(best)}{worst}."
    return f"Enrol {study}, for {_achievement(best)}{worst}."


def reason(sizing: Sizing, best: Sized) -> str:
    """Why this option is the best."""
    query, others = sizing.query, [row for row in sizing.options if row is not best]
    if not others:
        return "This is the only design and ratio that you asked about."
    least = "costs least" if query.is_costed else "needs the fewest participants"
    among = f"Of the {len(sizing.options)} options, {label(best.option)}"
    if isinstance(query.goal, BudgetGoal):
        return (
            f"{among} gives the narrowest interval for the {MEASURE_NAMES[query.goal.measure]} within the "
            "budget."
        )
    if isinstance(query.goal, SetsGoal):
        return (
            f"{among} {least} among those with at least {percent(ENOUGH_PRECISION, 3)} of the best one's "
            "precision for the odds ratio."
        )
    within = " with the cases available" if any(not row.is_feasible for row in others) else ""
    text = f"{among} {least} to meet the goal{within}."
    rivals = [row for row in others if row.is_feasible]
    # In a comparison, what matters is how the other designs do.
    groups = [
        [row for row in rivals if row.option.name == name]
        for name in query.designs
        if name != best.option.name
    ]
    nearest = [min(group, key=lambda row: row.cost) for group in groups or [rivals] if group]
    lead = (
        "The best of each other design"
        if len(nearest) > 1
        else "The next best"
        if not groups
        else "The other design's best"
    )
    described = "; ".join(
        f"{enrolment(row.option, row.sets)}, {_outlay(row.option, row.sets)}" for row in nearest
    )
    return f"{text} {lead}: {described}." if nearest else text


def deciding_scenario(best: Sized) -> str:
    option, count = best.option, len(best.option.design)
    if option.query.is_about_detecting:
        return _deciding_settings(best)
    scenario = assumptions.one_scenario(option, best.scenario)
    return f"The least favourable of the {count:,} scenarios decides: {scenario}." if count > 1 else ""


def _deciding_settings(best: Sized) -> str:
    """Each side of 1 has its own."""
    option = best.option
    sentences = []
    for ratio in (best.detectable_above, best.detectable_below):
        if option.query.grid.settings > 1 and not math.isnan(ratio):
            setting = option.at(np.array([ratio])).weakest_scenario(best.sets)
            scenario = assumptions.one_scenario(option, setting, with_ratio=False)
            sentences.append(
                f"The odds ratio of {rounded(ratio)} is for the least favourable scenario: {scenario}."
            )
    return " ".join(sentences)


def simulation_in_words(is_corrected: bool, has_covariates: bool) -> str:
    """What follows the name of the formula."""
    verb, studies = "corrected" if is_corrected else "checked", f"{verification.REPLICATES:,}"
    if not has_covariates:
        return f", {verb} by simulating {studies} studies"
    return (
        f". That formula was {verb} against {studies} simulated studies without covariates, and the "
        "allowance "
        "for them was not simulated"
    )


def protocol(best: Sized) -> str:
    option, query = best.option, best.option.query
    cost = f", {_outlay(option, best.sets)}" if query.is_costed else ""
    strata = ", to be analysed in strata" if query.strata and not option.design.sampling.in_sets else ""
    worst = (
        f" in the least favourable of {len(option.design):,} scenarios within these ranges"
        if len(option.design) > 1
        else ""
    )
    gives = "We expect" if option.query.is_about_precision else f"In {assumptions.test(option)}, this gives"
    checked = ""
    if (
        query.verify
        and not option.query.is_about_precision
        and option.design.study(0, best.sets, option.controls)
    ):
        checked = simulation_in_words(best.overrules_formula, query.has_covariates)
    sentences = [
        f"We will enrol {enrolment(option, best.sets, with_design=True)}{strata}: "
        f"{_participants(option, best.sets):,} participants in all{cost}.",
        f"We assume {'; '.join(assumptions.assumed(option))}.",
        "We take the disease to be rare, and the cases to be a random sample of all cases."
        if option.query.measure != "log_odds_ratio"
        else "",
        assumptions.covariates(option),
        f"{gives} {_achievement(best)}{worst}.",
        f"The calculation uses {assumptions.source(option, option.query.is_about_precision)}{checked}.",
    ]
    return " ".join(filter(None, sentences))


def what_is_possible(sizing: Sizing) -> str:
    """For a plan with no feasible option."""
    query, goal = sizing.query, sizing.query.goal
    if isinstance(goal, BudgetGoal):
        option = min((row.option for row in sizing.options), key=lambda option: option.cost(1))
        return (
            f"A budget of {money(goal.amount)} does not cover one set. The smallest study, "
            f"{enrolment(option, 1)}, costs {money(float(option.cost(1)))} with the overhead."
        )
    row = min(reversed(sizing.options), key=lambda row: row.sets)
    option, cap = row.option, query.max_cases or 0
    if option.query.is_about_precision:
        reach = _half_width(option, cap)
    elif query.is_about_detecting:
        reach = _detects(option, option.detectable(cap, False), option.detectable(cap, True))
    else:
        reach = f"{percent(option.power_by_scenario(cap).min())} power"
        detectable = option.detectable(cap, protective=query.grid.odds_ratios[-1] < 1)
        if not math.isnan(detectable):
            reach += f", or {percent(query.wanted_power, 9)} power for an odds ratio of {rounded(detectable)}"
    # The formula can say that the cases suffice, where simulation has found that they do not.
    if row.is_corrected and isinstance(goal, PowerGoal):
        reach = (
            f"less than {percent(goal.power, 9)} power"
            if cap >= row.formula_sets
            else f"at most {reach.partition(', or')[0]}"
        )
    basis = "" if row.is_corrected or not query.verify else ", by the formula"
    return (
        f"The goal needs at least {enrolment(option, row.sets)}, but max_cases is {cap:,}. "
        f"{enrolment(option, cap)} would give {reach}{basis}."
    )
