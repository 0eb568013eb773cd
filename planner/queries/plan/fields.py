"""What a plan is asked with, and which of its fields go together."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, StrictBool, ValidationInfo, field_validator, model_validator

from planner.common.errors import InvalidInput
from planner.common.schema import shown
from planner.core.arrays import Floats, Ints
from planner.core.designs.base import SAMPLINGS, Design
from planner.core.designs.continuous import Continuous
from planner.core.designs.ordinal import Ordinal
from planner.core.population import implied_odds_ratio
from planner.core.power import Significance
from planner.queries.analysis.query import AnalysisQuery
from planner.queries.fields.quantities import (
    ODDS_RATIO,
    Alpha,
    Confidence,
    Controls,
    Cost,
    Quantity,
    Sets,
    Share,
    Sides,
)
from planner.queries.fields.scenario import Grid
from planner.queries.fields.study import DesignName, Ratios, StudyQuery, ratios_for, rescaled
from planner.queries.plan.goals import DEFAULT_POWER, Goal, PowerGoal, PrecisionGoal, SetsGoal

_CostOrNothing = Annotated[float, Quantity("a cost", 0, 1e15)]
_COSTS = ("case_cost", "control_cost", "overhead", "matching_cost")
_ONLY_BINARY = ("case_exposure", "control_exposure", "strata", "control_loss", "pilot")


class PlanFields(StudyQuery):
    goal: Goal = Field(description="What the study must achieve.")
    pilot: AnalysisQuery | None = Field(
        None, description="A matched analysis, whose estimates fill the scenario fields that are not given."
    )
    case_cost: Cost = Field(1.0, description="The cost of enrolling one case.")
    control_cost: Cost = Field(1.0, description="The cost of enrolling one control.")
    overhead: _CostOrNothing = Field(0.0, description="The study's fixed cost.")
    max_controls: Controls = Field(5, description="The most controls per case to consider.")
    max_cases: Sets | None = Field(None, description="The most cases that can be found.")
    alpha: Alpha = Field(0.05, description="The test's significance level.")
    sides: Sides = Field(2, description="1 for a one-sided test, 2 for a two-sided one.")
    confidence: Confidence = Field(0.95, description="The confidence level of a precision goal.")
    verify: StrictBool = Field(True, description="Check each option's power by simulation.")
    design: DesignName | Annotated[list[DesignName], Field(min_length=1)] = Field(
        "matched", description="matched, frequency_matched or unmatched; or a list of them, to compare."
    )
    controls: Ratios | None = Field(
        None, description="The ratios to consider, in place of 1 to max_controls."
    )
    matching_cost: _CostOrNothing = Field(0.0, description="What matching adds to the cost of a control.")
    exposure_type: Literal["binary", "continuous", "ordinal"] = Field(
        "binary",
        description="binary; continuous, with the odds ratio per standard deviation; or ordinal, per level.",
    )
    levels: Annotated[list[Share], Field(min_length=2, max_length=20)] | None = Field(
        None, description="For an ordinal exposure, the share of controls at each level, lowest first."
    )
    covariate_r2: Annotated[
        float, Quantity("a share of at least 0 and below 1", 0, 0.999, proportion=True)
    ] = Field(0.0, description="The share of the exposure's variance that the covariates explain.")
    covariate_odds_ratio: Annotated[float, Quantity("an odds ratio", 0.01, 100)] = Field(
        1.0, description="The crude odds ratio for one standard deviation of the covariates' combined score."
    )

    @field_validator("pilot", mode="before")
    @classmethod
    def _pilot_is_matched(cls, pilot: Any) -> Any:
        if not isinstance(pilot, dict):
            return pilot
        if pilot.get("design", "matched") != "matched":
            raise InvalidInput("A pilot must be a matched study; use the design 'matched'.", "/design")
        return {**pilot, "design": "matched"}

    @field_validator("design", mode="before")
    @classmethod
    def _one_spelling(cls, design: Any) -> Any:
        """The order stays, because it settles ties."""
        names = list(design) if isinstance(design, list | tuple) and design else [design]
        for name in names:
            if not isinstance(name, str) or name not in SAMPLINGS:
                choices = ", ".join(get_args(DesignName))
                raise ValueError(f"Give one of {choices}, or a list of them; got {shown(name)}.")
        distinct = list(dict.fromkeys(names))
        return distinct if len(distinct) > 1 else distinct[0]

    @field_validator("controls", mode="before")
    @classmethod
    def _ratios_of_the_design(cls, given: Any, info: ValidationInfo) -> Any:
        return None if given is None else ratios_for(info.data.get("design"), given)

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        self._check_exposure_type()
        if self.pilot and (self.designs != ["matched"] or self.strata):
            raise InvalidInput(
                "A pilot serves only a matched plan without strata. For another, remove the pilot and give "
                "the odds ratio and exposure yourself.",
                "/pilot",
            )
        if self.implies_odds_ratio:
            self._check_two_shares()
        if self.wanted_power <= self.alpha:
            raise InvalidInput("Any study has a power of alpha; ask for more, such as 0.8.", "/goal/power")
        if isinstance(self.goal, PowerGoal) and self.allows_no_effect:
            raise InvalidInput(
                "No study has power against an odds ratio of 1, and these odds ratios hold or straddle "
                "it. Keep them all above 1 or all below, starting from the smallest effect that "
                "matters; or use a precision goal, which works at 1.",
                "/odds_ratio",
            )
        if isinstance(self.goal, PrecisionGoal) and self.goal.measure != "log_odds_ratio":
            self._check_half_width(self.goal.half_width)
        return self

    def _check_exposure_type(self) -> None:
        kind = self.exposure_type
        if (kind == "ordinal") != bool(self.levels):
            remedy = (
                "remove them, or set exposure_type to ordinal"
                if self.levels
                else "give them, such as 25%, 25%, 25%, 25%"
            )
            raise InvalidInput(
                f"The levels are the shares of controls at each level of an ordinal exposure; {remedy}.",
                "/levels",
            )
        if kind == "binary":
            return
        for name in (*_ONLY_BINARY, *(["correlation"] if kind == "ordinal" and self.is_correlated else [])):
            if getattr(self, name):
                raise InvalidInput(
                    f"A plan takes no {name} when the exposure is {kind}. Remove it, or plan for a binary "
                    "exposure.",
                    f"/{name}",
                )
        if not isinstance(self.goal, PowerGoal | SetsGoal):
            raise InvalidInput(
                f"When the exposure is {kind}, the goal is power or sets. Choose one of those, or a binary "
                "exposure.",
                "/goal",
            )

    def _check_two_shares(self) -> None:
        assert self.case_exposure and self.control_exposure and self.correlation
        for name in ("case_exposure", "control_exposure", "correlation"):
            if len(set(getattr(self, name).ends)) > 1:
                raise InvalidInput(
                    f"Two shares imply an odds ratio only with one value of {name}. For several, give "
                    "odds_ratio and one of the shares.",
                    f"/{name}",
                )
        psi = self._implied
        if np.isnan(psi):
            detail = (
                "No population has these two shares with so high a correlation. Lower it, or bring the "
                "shares closer."
            )
            raise InvalidInput(detail, "/correlation")
        if not ODDS_RATIO.lowest <= psi <= ODDS_RATIO.highest:
            raise InvalidInput(
                f"These shares imply an odds ratio of {psi:.3g}; bring them closer.", "/case_exposure"
            )
        if psi == 1 and isinstance(self.goal, PowerGoal):
            detail = (
                "Equal shares mean an odds ratio of 1, which no study can detect. Give shares that differ."
            )
            raise InvalidInput(detail, "/case_exposure")

    def _check_half_width(self, half_width: float) -> None:
        # A protective exposure's fractions are unbounded below, so only there can a width past 1 be meant.
        if half_width >= 1 and self._ends and self._ends[0] >= 1:
            detail = f"The half-width of a fraction is a proportion; did you mean {half_width / 100:.10g}?"
            raise InvalidInput(detail, "/goal/half_width")

    @property
    def needs_odds_ratio(self) -> bool:
        return not (self.pilot or self.implies_odds_ratio or isinstance(self.goal, SetsGoal))

    @property
    def needs_exposure(self) -> bool:
        return super().needs_exposure and not self.pilot and self.exposure_type == "binary"

    @property
    def implies_odds_ratio(self) -> bool:
        return bool(self.case_exposure and self.control_exposure and not (self.odds_ratio or self.pilot))

    @property
    def _implied(self) -> float:
        axes = self.case_exposure, self.control_exposure, self.correlation
        return implied_odds_ratio(*(axis.ends[0] for axis in axes if axis))

    @property
    def _ends(self) -> tuple[float, float] | None:
        if self.implies_odds_ratio:
            return self._implied, self._implied
        return self.odds_ratio.ends if self.odds_ratio else None

    @property
    def has_odds_ratio(self) -> bool:
        """Without one, the question is which odds ratio the cases can detect."""
        return self._ends is not None

    @property
    def allows_no_effect(self) -> bool:
        """Whether the odds ratios hold or straddle 1, so that no power can be promised."""
        return self._ends is not None and self._ends[0] <= 1 <= self._ends[1]

    @property
    def measure(self) -> str:
        return getattr(self.goal, "measure", "log_odds_ratio")

    @property
    def is_about_precision(self) -> bool:
        """Whether the answer is an interval's width. Otherwise it is detectable odds ratios, or power."""
        return hasattr(self.goal, "measure") or (self.allows_no_effect and self.exposure_type == "binary")

    @property
    def is_about_detecting(self) -> bool:
        return not self.is_about_precision and (self.allows_no_effect or not self.has_odds_ratio)

    @property
    def grid(self) -> Grid:
        grid = super().grid
        if not (self.implies_odds_ratio and self.control_exposure):
            return grid
        return Grid(
            np.array([self._implied]), self.control_exposure.values, grid.correlations, among_cases=False
        )

    @property
    def ratios(self) -> Floats:
        return self.controls.values if self.controls else np.arange(1.0, self.max_controls + 1)

    @property
    def is_costed(self) -> bool:
        """With every cost at its default, a cost is just the number of participants."""
        return any(getattr(self, name) != PlanFields.model_fields[name].default for name in _COSTS)

    @property
    def test(self) -> Significance:
        return Significance(self.alpha, self.sides)

    @property
    def wanted_power(self) -> float:
        return self.goal.power if isinstance(self.goal, PowerGoal | SetsGoal) else DEFAULT_POWER

    def design_at(self, name: str, odds_ratios: Floats, settings: Ints) -> Design:
        if self.exposure_type == "binary":
            return super().design_at(name, odds_ratios, settings)
        psi, correlation = np.broadcast_arrays(odds_ratios, self.grid.correlations[settings])
        if self.levels:
            return Ordinal(SAMPLINGS[name], psi, rescaled(self.levels))
        return Continuous(SAMPLINGS[name], psi, correlation)
