"""A plan query: how many cases, with how many controls each, at what cost."""

from typing import ClassVar

import numpy as np
from pydantic import ConfigDict

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.common.wording import counted, listed, percent, rounded
from planner.core import verification
from planner.queries.base import Context, DataReference, Lane
from planner.queries.fields.scenario import require_controls_within, scenario_of
from planner.queries.plan import tables as plan_tables
from planner.queries.plan import text as plan_text
from planner.queries.plan.fields import PlanFields
from planner.queries.plan.goals import PowerGoal
from planner.queries.plan.pilot import Pilot
from planner.queries.plan.sizing import MOST_SETS, Sizing
from planner.queries.result import Findings

_LARGEST_QUICK_CONTROLS = 10


class PlanQuery(PlanFields):
    """The number of sets and the cost for each number of controls, with the best marked."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "odds_ratio": 2,
                    "control_exposure": 0.2,
                    "correlation": 0.2,
                    "case_cost": 400,
                    "control_cost": 50,
                    "goal": {"type": "power", "power": 0.8},
                }
            ]
        }
    )
    kind: ClassVar[str] = "plan"
    route: ClassVar[str] = "plans"

    def check_limits(self, limits: Limits) -> None:
        require_controls_within(limits, self.max_controls, "/max_controls")
        self.require_grid_within(limits, "max_scenarios", self.combinations, "scenarios")

    @property
    def lane(self) -> Lane:
        slow = self.verify or self.data_reference or self.max_controls > _LARGEST_QUICK_CONTROLS
        return "heavy" if slow else "quick"

    @property
    def is_private(self) -> bool:
        return self.pilot is not None

    @property
    def data_reference(self) -> DataReference | None:
        reference = self.pilot.data_reference if self.pilot else None
        return reference._replace(path=("pilot",)) if reference else None

    def find(self, context: Context) -> Findings:
        if not self.pilot:
            return _findings(Sizing(self))
        pilot = Pilot(self.pilot, context)
        taken = pilot.taken(self)
        explicit = self.parse({**self.normalised(), "pilot": None, **taken})
        found = _findings(Sizing(explicit))
        pilot.describe(found, explicit, taken)
        return found


def _findings(sizing: Sizing) -> Findings:
    if not sizing.sets.max() <= MOST_SETS:
        raise InvalidInput(
            f"This plan runs to more than {MOST_SETS:.0e} sets. Ask for less precision, keep the odds ratio "
            "farther from 1, or check the costs.",
            "/goal",
        )
    options = plan_tables.options(sizing)
    tables = {
        "options": options,
        "scenarios": plan_tables.scenarios(sizing),
        "curve": plan_tables.curve(sizing),
    }
    found = Findings(tables=tables)
    if sizing.best is None:
        message = plan_text.what_is_possible(sizing)
        found.summary = {"headline": message, "best": None, "protocol_text": "", "worst_scenario": None}
        found.warn("infeasible", message)
        return found

    rows = options.to_dicts()
    best = rows[sizing.best]
    found.summary = {
        "headline": plan_text.headline(sizing, best, rows),
        "best": {name: best[name] for name in ("controls", "sets", "cost")},
        "protocol_text": plan_text.protocol(sizing, best, rows),
        "worst_scenario": scenario_of(sizing.population, sizing.worst_scenario[sizing.best]),
    }
    _warn_of_shortfall(found, sizing, rows, best)
    _warn_of_no_estimate(found, sizing, best)
    _warn_if_unverified(found, sizing)
    return found


def _warn_of_shortfall(
    found: Findings, sizing: Sizing, rows: list[plan_text.Option], best: plan_text.Option
) -> None:
    short = [row for row in rows if plan_text.falls_short(sizing, row)]
    if short:
        ratios = listed([f"1:{row['controls']}" for row in short])
        example = plan_text.shortfall(sizing, best if best in short else short[0])
        advice = " Budget for verified_sets." if short[0]["verified_sets"] else ""
        found.warn(
            "power_shortfall", f"The large-sample formula overstates power at {ratios}. {example}{advice}"
        )


def _warn_if_unverified(found: Findings, sizing: Sizing) -> None:
    psi = sizing.grid.odds_ratios
    is_strong = np.maximum(psi, 1 / psi).min() > verification.LARGEST_TRUSTED_ODDS_RATIO
    if is_strong and isinstance(sizing.query.goal, PowerGoal) and not sizing.query.verify:
        found.warn(
            "power_unverified",
            "For so strong an effect the large-sample formula can overstate power by several points. "
            "Turn verify on, and budget for verified_sets.",
        )


def _warn_of_no_estimate(found: Findings, sizing: Sizing, best: plan_text.Option) -> None:
    population = sizing.population
    chances = verification.chance_of_no_estimate(
        population, best["sets"], best["controls"], sizing.query.control_loss
    )
    worst = int(np.argmax(chances))
    if chances[worst] >= verification.LIKELY:
        found.warn(
            "undefined_estimate_likely",
            f"With {counted(best['sets'], 'set')} at an odds ratio of "
            f"{rounded(population.odds_ratio[worst])}, "
            f"{percent(chances[worst], 2)} of studies have no discordant set on one side, and so an "
            "infinite, zero or missing odds ratio. Enrol more sets if you need the estimate as well as "
            "the test.",
        )
