"""A plan's scenario from a pilot study, and how the plan changes at the pilot's limits."""

from typing import Any

import numpy as np
import polars as pl

from planner.common.errors import InvalidInput
from planner.common.wording import counted, listed, rounded
from planner.core import matched
from planner.core.arrays import confidence_z
from planner.queries.analysis.counts import matched_table
from planner.queries.analysis.query import AnalysisQuery, report_tally
from planner.queries.base import Context
from planner.queries.fields.axis import Axis
from planner.queries.fields.quantities import CORRELATION, ODDS_RATIO
from planner.queries.plan.fields import PlanFields
from planner.queries.plan.goals import PowerGoal
from planner.queries.plan.sizing import MOST_SETS, Sizing
from planner.queries.plan.tables import whole
from planner.queries.result import Findings, notes, table


class Pilot:
    def __init__(self, analysis: AnalysisQuery, context: Context) -> None:
        try:
            self._tally = analysis.tally(context)
        except InvalidInput as error:
            raise error.under("/pilot") from None
        cells, counts = matched_table(self._tally.counts)
        self._estimate = matched.estimate(cells, counts)
        self._correlation = matched.pair_correlation(cells, counts)
        self._limits = self._estimate.estimates(confidence_z(analysis.confidence))["odds_ratio"].interval
        self._sets = int(counts.sum())

    def taken(self, query: PlanFields) -> dict[str, float]:
        """The scenario fields that the query leaves to the pilot."""
        fractions, taken = self._estimate.fractions, {}
        if not query.odds_ratio:
            taken["odds_ratio"] = psi = float(fractions.odds_ratio)
            _require(0 < psi < np.inf, "odds_ratio", "it lacks discordant sets on one side or both")
            if isinstance(query.goal, PowerGoal):
                _require(abs(psi - 1) > 1e-9, "odds_ratio", "its odds ratio is 1, which no study can detect")
        if not (query.case_exposure or query.control_exposure):
            taken["case_exposure"] = share = float(fractions.case_exposure)
            _require(0 < share < 1, "case_exposure", "all its cases have the same exposure")
        if not query.correlation:
            usable = self._correlation <= CORRELATION.highest
            _require(
                usable, "correlation", "exposure never varies within its sets, its cases or its controls"
            )
            taken["correlation"] = max(self._correlation, 0.0)
        return taken

    def describe(self, found: Findings, query: PlanFields, taken: dict[str, float]) -> None:
        found.summary["pilot"] = {"sets": self._sets, "taken": taken, "coding": self._tally.coding}
        report_tally(found, self._tally)
        values = listed([f"{name} {rounded(value)}" for name, value in taken.items()])
        source = f"Taken from a pilot study of {counted(self._sets, 'matched set')}: {values or 'nothing'}."
        found.warn(
            "pilot_overstates",
            f"{source} Pilots tend to overstate effects, so consider planning for an odds ratio nearer 1.",
        )
        if taken and found.summary["protocol_text"]:
            found.summary["protocol_text"] += " " + source.replace("_", " ")
        limits = {"lower": float(self._limits.lower), "upper": float(self._limits.upper)}
        found.tables["sensitivity"] = pl.concat(_at_limit(query, *limit) for limit in limits.items())


def _require(usable: bool, field: str, reason: str) -> None:
    if not usable:
        raise InvalidInput(
            f"The pilot cannot supply this: {reason}. Give {field} beside the pilot.", f"/{field}"
        )


def _at_limit(query: PlanFields, limit: str, odds_ratio: float) -> pl.DataFrame:
    usable = ODDS_RATIO.lowest <= odds_ratio <= ODDS_RATIO.highest
    sets, cost, power = np.full((3, query.max_controls), np.nan)
    reversed_effect = False
    if usable:
        sizing = Sizing(query.model_copy(update={"odds_ratio": Axis((odds_ratio,))}))
        sets = np.where(sizing.sets <= MOST_SETS, sizing.sets, np.nan)
        cost, power = sizing.cost_of(sets), np.where(np.isnan(sets), np.nan, sizing.power)
        reversed_effect = (odds_ratio < 1) != (query.grid.odds_ratios[0] < 1)
    columns: dict[str, Any] = {
        "limit": [limit] * query.max_controls,
        "odds_ratio": np.full(query.max_controls, odds_ratio),
        "controls": np.arange(1, query.max_controls + 1),
        "sets": whole(sets),
        "cost": cost,
        "power": power,
        "note": notes(
            (np.isnan(power), "No study can be planned at this limit."),
            (
                reversed_effect,
                "This limit is on the other side of 1 from the odds ratio planned for.",
            ),
        ),
    }
    return table(columns)
