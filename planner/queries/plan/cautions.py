"""What the reader of a plan must be warned of."""

from collections.abc import Iterator

import numpy as np

from planner.common.wording import counted, listed, percent, rounded
from planner.core import verification
from planner.queries.plan import text
from planner.queries.plan.goals import PowerGoal
from planner.queries.plan.sizing import Sized, Sizing

Caution = tuple[str, str]


def of_the_query(sizing: Sizing) -> Iterator[Caution]:
    query = sizing.query
    yield from query.doubts()
    if len(query.designs) > 1 and not query.strata:
        remedy = (
            " Give a table of strata to see what matching gains." if query.exposure_type == "binary" else ""
        )
        yield (
            "nothing_to_match_on",
            f"Without strata, this comparison assumes that there is nothing to match on.{remedy}",
        )
    if "matched" in query.designs and (query.ratios % 1).all():
        yield (
            "design_left_out",
            "The matched design is left out, as it needs a whole number of controls per case.",
        )
    if query.covariate_r2 and query.covariate_odds_ratio != 1 and query.exposure_type != "continuous":
        yield (
            "covariates_approximate",
            "When covariates go with both the exposure and the disease, the allowance for them is rough, and "
            "power can be well short of what is promised. For a yes/no exposure, describe the main covariate "
            "with a table of strata instead, which needs no approximation.",
        )


def of_the_best(sizing: Sizing, best: Sized) -> Iterator[Caution]:
    yield from _shortfall(sizing, best)
    yield from _low_power(best)
    yield from _no_estimate(best)
    yield from _unverified(best)


def _shortfall(sizing: Sizing, best: Sized) -> Iterator[Caution]:
    query, corrected = (
        sizing.query,
        [row for row in sizing.options if row.overrules_formula],
    )
    if not corrected or (query.allows_no_effect and query.is_about_precision):
        return
    example = best if best.is_corrected else corrected[0]
    if query.is_about_detecting:
        outcome = "The detectable odds ratios were moved away from 1 until simulated studies had the power."
    elif isinstance(query.goal, PowerGoal):
        outcome = (
            f"At {text.label(example.option)}, the cases that it asks for gave only "
            f"{percent(example.simulated_power)} in simulation. So the number of cases is above the "
            f"formula's: it is what reached {percent(query.goal.power, 9)}."
        )
    else:
        outcome = "The power given there is that found by simulation."
    where = listed([text.label(row.option) for row in corrected])
    aside = "" if best in corrected else f" The best option, {text.label(best.option)}, needed no correction."
    yield "power_shortfall", f"The large-sample formula overstates power at {where}. {outcome}{aside}"


def _low_power(best: Sized) -> Iterator[Caution]:
    query = best.option.query
    if not text.has_low_power(best):
        return
    message = (
        f"This study has {percent(best.power)} power, short of {percent(query.wanted_power, 9)}, so it may "
        "well miss the effect that you expect. Use a power goal to see how many cases that takes."
    )
    if query.allows_no_effect:
        message = "These odds ratios hold or straddle 1, and near 1 no study has power, so none is promised."
    yield "low_power", message


def _no_estimate(best: Sized) -> Iterator[Caution]:
    design = best.option.design
    chances = design.chance_of_no_estimate(best.sets, best.option.controls)
    worst = int(np.argmax(chances))
    if chances[worst] >= verification.LIKELY:
        cause = "no discordant set on one side" if design.sampling.in_sets else "an empty cell"
        yield (
            "undefined_estimate_likely",
            f"With {counted(best.sets, 'case')} at an odds ratio of {rounded(design.odds_ratio[worst], 4)}, "
            f"{percent(chances[worst])} of studies have {cause}, and so an infinite, zero or missing odds "
            "ratio. Enrol more cases if you need the estimate as well as the test.",
        )


def _unverified(best: Sized) -> Iterator[Caution]:
    query, psi = best.option.query, best.option.query.grid.odds_ratios
    if query.exposure_type == "continuous":
        return
    if query.verify and not best.option.design.study(0, best.sets, best.option.controls):
        yield (
            "power_unverified",
            "So many levels and controls cannot be simulated, so the power is the formula's alone.",
        )
    elif (
        isinstance(query.goal, PowerGoal)
        and not query.verify
        and np.maximum(psi, 1 / psi).min() > verification.LARGEST_TRUSTED_ODDS_RATIO
    ):
        yield (
            "power_unverified",
            "For so strong an effect the large-sample formula can overstate power by several points. Turn "
            "`verify` on to get a size that delivers.",
        )
