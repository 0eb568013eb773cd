"""What a plan is asked with."""

from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, field_validator, model_validator

from planner.common.errors import InvalidInput
from planner.core.power import Significance
from planner.queries.analysis.query import AnalysisQuery
from planner.queries.fields.quantities import Alpha, Confidence, Controls, Cost, Quantity, Sets, Sides
from planner.queries.fields.scenario import ScenarioQuery
from planner.queries.plan.goals import DEFAULT_POWER, Goal, PowerGoal, PrecisionGoal


class PlanFields(ScenarioQuery):
    goal: Goal = Field(description="What the study must achieve.")
    pilot: AnalysisQuery | None = Field(
        None, description="A matched analysis, whose estimates fill the scenario fields that are not given."
    )
    case_cost: Cost = Field(1.0, description="The cost of enrolling one case.")
    control_cost: Cost = Field(1.0, description="The cost of enrolling one control.")
    overhead: Annotated[float, Quantity("a cost", 0, 1e15)] = Field(
        0.0, description="The study's fixed cost."
    )
    max_controls: Controls = Field(5, description="The most controls per case to consider.")
    max_cases: Sets | None = Field(None, description="The most cases that can be found.")
    alpha: Alpha = Field(0.05, description="The test's significance level.")
    sides: Sides = Field(2, description="1 for a one-sided test, 2 for a two-sided one.")
    confidence: Confidence = Field(0.95, description="The confidence level of a precision goal.")
    verify: StrictBool = Field(True, description="Check each option's power by simulation.")

    @field_validator("pilot", mode="before")
    @classmethod
    def _pilot_is_matched(cls, pilot: Any) -> Any:
        if not isinstance(pilot, dict):
            return pilot
        if pilot.get("design", "matched") != "matched":
            raise InvalidInput("A pilot must be a matched study; use the design 'matched'.", "/design")
        return {**pilot, "design": "matched"}

    @model_validator(mode="after")
    def _check_goal(self) -> Self:
        if isinstance(self.goal, PowerGoal):
            if self.goal.power <= self.alpha:
                raise InvalidInput(
                    "Any study has a power of alpha; ask for more, such as 0.8.", "/goal/power"
                )
            if self.allows_no_effect:
                raise InvalidInput(
                    "No study has power against an odds ratio of 1, and these odds ratios hold or straddle "
                    "it. Keep them all above 1 or all below, starting from the smallest effect that "
                    "matters; or use a precision goal, which works at 1.",
                    "/odds_ratio",
                )
        elif isinstance(self.goal, PrecisionGoal) and self.goal.measure != "log_odds_ratio":
            self._check_half_width(self.goal.half_width)
        return self

    def _check_half_width(self, half_width: float) -> None:
        # A protective exposure's fractions are unbounded below, so only there can a width past 1 be meant.
        if half_width >= 1 and self.odds_ratio and self.odds_ratio.ends[0] >= 1:
            detail = f"The half-width of a fraction is a proportion; did you mean {half_width / 100:.10g}?"
            raise InvalidInput(detail, "/goal/half_width")

    @property
    def fills_own_scenario(self) -> bool:
        return self.pilot is not None

    @property
    def allows_no_effect(self) -> bool:
        """Whether the odds ratios hold or straddle 1, so that no power can be promised."""
        return self.odds_ratio is not None and self.odds_ratio.ends[0] <= 1 <= self.odds_ratio.ends[1]

    @property
    def test(self) -> Significance:
        return Significance(self.alpha, self.sides)

    @property
    def wanted_power(self) -> float:
        return self.goal.power if isinstance(self.goal, PowerGoal) else DEFAULT_POWER
