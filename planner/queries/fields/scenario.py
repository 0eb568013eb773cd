"""The scenario fields that designs, plans and simulations share, and the grid that they span."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.core.arrays import Floats, Ints
from planner.core.population import Population
from planner.queries.base import Query
from planner.queries.fields.axis import Axis, AxisOf
from planner.queries.fields.quantities import CORRELATION, EXPOSURE, ODDS_RATIO, Loss

SCENARIO_COLUMNS = ("odds_ratio", "case_exposure", "control_exposure", "correlation")

OddsRatios = Annotated[Axis, AxisOf(ODDS_RATIO)]
Exposures = Annotated[Axis, AxisOf(EXPOSURE)]
Correlations = Annotated[Axis, AxisOf(CORRELATION)]


@dataclass(frozen=True)
class Grid:
    """Every combination of the axes, ordered by odds ratio, then exposure, then correlation."""

    odds_ratios: Floats
    exposures: Floats
    correlations: Floats
    among_cases: bool

    @property
    def settings(self) -> int:
        """The number of combinations of exposure and correlation."""
        return len(self.exposures) * len(self.correlations)

    def __len__(self) -> int:
        return len(self.odds_ratios) * self.settings

    def at(self, odds_ratios: Floats, settings: Ints) -> Population:
        exposure, correlation = np.divmod(settings, len(self.correlations))
        return self._population_of(odds_ratios, self.exposures[exposure], self.correlations[correlation])

    def _population_of(self, odds_ratios: Floats, exposures: Floats, correlations: Floats) -> Population:
        build = Population.given_cases if self.among_cases else Population.given_controls
        return build(odds_ratios, exposures, correlations)

    def population(self) -> Population:
        # Repeating the axes is several times faster than indexing them.
        axes = np.meshgrid(self.odds_ratios, self.exposures, self.correlations, indexing="ij")
        return self._population_of(*(axis.ravel() for axis in axes))


def scenario_columns(population: Population, repeats: int = 1) -> dict[str, Floats]:
    columns = {name: getattr(population, name) for name in SCENARIO_COLUMNS}
    return columns if repeats == 1 else {name: np.repeat(values, repeats) for name, values in columns.items()}


class ScenarioQuery(Query):
    odds_ratio: OddsRatios | None = Field(None, description="The odds ratio ψ, within sets or strata.")
    case_exposure: Exposures | None = Field(
        None, description="The share of cases exposed, Vx. Give this or control_exposure."
    )
    control_exposure: Exposures | None = Field(None, description="The share of controls exposed.")
    correlation: Correlations | None = Field(
        None, description="The correlation φ of exposure between a case and its control. Default: 0."
    )
    control_loss: Loss = Field(0.0, description="The chance that a control is paid for and then lost.")

    @model_validator(mode="before")
    @classmethod
    def _default_correlation(cls, document: Any) -> Any:
        if isinstance(document, dict) and document.get("correlation") is None and not document.get("pilot"):
            return {**document, "correlation": 0}
        return document

    @model_validator(mode="after")
    def _check_scenario(self) -> Self:
        if self.case_exposure and self.control_exposure and not self.implies_odds_ratio:
            detail = (
                "Give case_exposure or control_exposure, not both: with an odds ratio, each follows from "
                "the other."
            )
            raise InvalidInput(detail, "/control_exposure")
        if self.needs_odds_ratio and not self.odds_ratio:
            raise InvalidInput("Give the odds ratio that you expect, or a range for it.", "/odds_ratio")
        if self.needs_exposure and not (self.case_exposure or self.control_exposure):
            detail = "Give the share of cases exposed as case_exposure, or of controls as control_exposure."
            raise InvalidInput(detail, "/case_exposure")
        return self

    @property
    def implies_odds_ratio(self) -> bool:
        return False

    @property
    def needs_odds_ratio(self) -> bool:
        return True

    @property
    def needs_exposure(self) -> bool:
        return True

    @property
    def grid(self) -> Grid:
        """With no odds ratio it is at 1, and with no exposure that axis holds only NaN."""
        exposure = self.case_exposure or self.control_exposure
        assert self.correlation
        return Grid(
            self.odds_ratio.values if self.odds_ratio else np.ones(1),
            exposure.values if exposure else np.full(1, np.nan),
            self.correlation.values,
            bool(self.case_exposure),
        )

    def _axis_sizes(self) -> dict[str, int]:
        return {name: value.size for name, value in self if isinstance(value, Axis)}

    @property
    def combinations(self) -> int:
        """Of all the query's axes, without expanding them."""
        return math.prod(self._axis_sizes().values())

    def require_grid_within(self, limits: Limits, limit: str, asked: int, what: str) -> None:
        sizes = self._axis_sizes()
        longest = max(sizes, key=sizes.__getitem__, default="odds_ratio")
        limits.require(
            limit, asked, what, f"Use fewer values of {longest}, or split the query.", f"/{longest}"
        )


def require_controls_within(limits: Limits, asked: float, pointer: str) -> None:
    limits.require("max_controls", math.ceil(asked), "controls per case", "Ask for fewer.", pointer)
