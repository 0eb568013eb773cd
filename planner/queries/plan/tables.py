"""The tables of a plan."""

from typing import Any

import numpy as np
import polars as pl

from planner.core import verification
from planner.core.arrays import Floats
from planner.queries.fields.scenario import scenario_columns
from planner.queries.plan.goals import PowerGoal
from planner.queries.plan.sizing import Sizing
from planner.queries.result import notes, table

_SE_COLUMNS = {"se_log_or": "log_odds_ratio", "se_afe": "afe", "se_paf": "paf"}
_CURVE_POINTS = 40
_NO_SETS = "The budget does not cover one set."


def whole(sets: Floats) -> pl.Series:
    return pl.Series(sets, nan_to_null=True).cast(pl.Int64)


def options(sizing: Sizing) -> pl.DataFrame:
    query, sets = sizing.query, sizing.sets
    detectable = np.array([sizing.detectable(row, count) for row, count in enumerate(sets)])
    is_power_goal = isinstance(query.goal, PowerGoal)
    dupont = (
        sizing.dupont_sets(query.goal) if isinstance(query.goal, PowerGoal) else np.full(len(sets), np.nan)
    )
    return table(
        {
            "controls": sizing.controls,
            "sets": whole(sets),
            "cost": sizing.cost_of(sets),
            "feasible": sizing.feasible,
            "best": np.arange(len(sets)) == sizing.best,
            "power": sizing.power,
            "detectable_odds_ratio": detectable,
            **{column: sizing.se(measure, sets) for column, measure in _SE_COLUMNS.items()},
            "dupont_sets": whole(dupont),
            **(_simulated(sizing) if query.verify else {}),
            "note": notes(
                (sets == 0, _NO_SETS),
                ((sets > 0) & ~sizing.feasible, "This needs more cases than max_cases."),
                (
                    (sets > 0) & np.isnan(detectable),
                    "No odds ratio between 0.1 and 10 is detectable everywhere.",
                ),
                (query.allows_no_effect, "The odds ratios hold or straddle 1, where power falls to alpha."),
                (not is_power_goal, "Dupont's and verified sets are for power goals."),
            ),
        }
    )


def _simulated(sizing: Sizing) -> dict[str, Any]:
    query = sizing.query
    power, undefined, verified = np.full((3, len(sizing.sets)), np.nan)
    for row in map(int, np.flatnonzero(sizing.sets)):
        study = sizing.study(row)
        power[row], undefined[row] = verification.delivered(study, query.test)
        if isinstance(query.goal, PowerGoal):
            short = verification.short_beyond_chance(power[row], query.goal.power)
            verified[row] = (
                verification.sets_that_deliver(study, query.test, query.goal.power) if short else study.sets
            )
    return {
        "simulated_power": power,
        "simulated_power_mc_se": verification.monte_carlo_se(power, verification.REPLICATES),
        "simulated_undefined": undefined,
        "verified_sets": whole(verified),
        "verified_cost": sizing.cost_of(verified),
    }


def scenarios(sizing: Sizing) -> pl.DataFrame:
    return table(
        {
            **scenario_columns(sizing.population, len(sizing.controls)),
            "controls": np.tile(sizing.controls, len(sizing.population)),
            "sets": whole(sizing.sets_by_scenario.T.ravel()),
            "planned_power": sizing.power_by_scenario.T.ravel(),
            "note": notes((sizing.sets_by_scenario.T == 0, _NO_SETS)),
        }
    )


def curve(sizing: Sizing) -> pl.DataFrame:
    """Power and precision against the number of sets. Power is that of each option's weakest scenario."""
    largest = max(1.5 * sizing.sets.max(), 10)
    sets = np.unique(np.ceil(np.linspace(0, largest, _CURVE_POINTS + 1)[1:]))[:, None]
    worst = sizing.score[np.arange(len(sizing.controls)), sizing.weakest_scenario]
    return table(
        {
            "controls": np.repeat(sizing.controls, len(sets)),
            "sets": np.tile(sets.ravel().astype(np.int64), len(sizing.controls)),
            "power": worst.power(sets, sizing.query.test).T.ravel(),
            **{column: sizing.se(measure, sets).T.ravel() for column, measure in _SE_COLUMNS.items()},
        }
    )
