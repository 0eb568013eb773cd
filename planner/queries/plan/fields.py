"""What a plan is asked with, and which of its fields go together."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field, StrictBool, ValidationInfo, field_validator

from planner.common.declaration import MORE, About, Declared, active, declarations, in_words
from planner.common.errors import InvalidInput
from planner.common.notation import Choice, Choices, Supplied
from planner.common.quantity import Quantity
from planner.common.wording import shown
from planner.core.arrays import Floats, Ints
from planner.core.designs.base import SAMPLINGS, Design
from planner.core.designs.continuous import Continuous
from planner.core.designs.ordinal import Ordinal
from planner.core.population import implied_odds_ratio
from planner.core.power import Significance
from planner.queries.analysis.query import AnalysisQuery
from planner.queries.base import Check
from planner.queries.fields.quantities import (
    ODDS_RATIO,
    THE_TEST,
    Alpha,
    Confidence,
    Cost,
    Fraction,
    MaxControls,
    Sets,
    Sides,
)
from planner.queries.fields.scenario import Grid
from planner.queries.fields.shares import SHARE, Share, Shares, doubts_of_shares, rescaled
from planner.queries.fields.study import (
    ABOUT_DESIGN,
    ABOUT_RATIOS,
    DESIGN_LABELS,
    DesignName,
    Ratios,
    StudyQuery,
    ratios_for,
)
from planner.queries.plan.goals import DEFAULT_POWER, Goal, PowerGoal, PrecisionGoal, SetsGoal
from planner.queries.simulation.query import SimulationQuery

_CostOrNothing = Annotated[float, Quantity("an amount, from 0 up", 0, 1e15, "money")]
COSTS = ("case_cost", "control_cost", "overhead", "matching_cost")
_ONLY_BINARY = ("case_exposure", "control_exposure", "strata", "control_loss", "pilot")
ONLY_CHOOSE_THE_STUDY = (*COSTS, "goal", "pilot", "max_controls", "max_cases", "verify")
_COVARIATES = "Adjusting for covariates"
_EXPOSURE_TYPES = {
    "binary": "Yes or no",
    "continuous": "Measured; odds ratio per standard deviation",
    "ordinal": "Ordered levels; odds ratio per level",
}


class _Pilot(Supplied):
    metavar = "FILE"

    @property
    def parts(self) -> Mapping[str, Declared]:
        return declarations(AnalysisQuery)

    def in_words(self, value: Any) -> str:
        return " · ".join(f"{label}: {text}" for label, text in in_words(self.parts, value))


class PlanFields(StudyQuery):
    goal: Goal
    pilot: Annotated[
        AnalysisQuery | None,
        About("Pilot study", "A matched analysis, whose estimates fill in what you leave out.", _Pilot()),
    ] = None
    case_cost: Annotated[
        Cost,
        About(
            "Cost of a case",
            "To find, enrol and assess one, in any currency. Without costs, the best plan has the fewest "
            "participants.",
        ),
    ] = 1.0
    control_cost: Annotated[Cost, About("Cost of a control", "In the same currency.")] = 1.0
    overhead: Annotated[
        _CostOrNothing, About("Overhead", "Costs that do not grow with the study.", fold=MORE)
    ] = 0.0
    max_controls: MaxControls = 5
    max_cases: Annotated[
        Sets | None,
        About("Most cases available", "Leave it out if cases are not scarce.", when="goal!=sets", fold=MORE),
    ] = None
    alpha: Alpha = 0.05
    sides: Sides = 2
    confidence: Confidence = 0.95
    verify: Annotated[
        StrictBool,
        About(
            "Check the power by simulation",
            "Formulas overstate power in small studies. This finds out, in a second or two.",
            when="exposure_type!=continuous",
            fold=THE_TEST,
        ),
    ] = True
    design: Annotated[
        DesignName | Annotated[list[DesignName], Field(min_length=1)],
        replace(ABOUT_DESIGN, notation=Choices(DESIGN_LABELS)),
    ] = "matched"
    controls: Annotated[Ratios | None, ABOUT_RATIOS] = None
    matching_cost: Annotated[
        _CostOrNothing,
        About(
            "Cost of matching a control",
            "What it adds to find a control who matches.",
            when="design!=unmatched",
            unused="Unmatched controls have no such cost.",
        ),
    ] = 0.0
    exposure_type: Annotated[
        Literal["binary", "continuous", "ordinal"],
        About("Type of exposure", "It decides what the odds ratio compares.", Choice(_EXPOSURE_TYPES)),
    ] = "binary"
    levels: Annotated[
        Annotated[list[Share], Field(min_length=2, max_length=20)] | None,
        About(
            "Controls at each level",
            "Their shares, from the lowest level up. Counts work as shares too.",
            Shares(SHARE),
            when="exposure_type=ordinal",
        ),
    ] = None
    covariate_r2: Annotated[
        Fraction,
        About(
            "Exposure explained by covariates",
            "The share of the exposure's variance that the covariates explain (R²).",
            fold=_COVARIATES,
        ),
    ] = 0.0
    covariate_odds_ratio: Annotated[
        float,
        Quantity("a positive odds ratio", 0.01, 100, "ratio"),
        About(
            "Odds ratio of covariates",
            "Their crude odds ratio, for one standard deviation of their combined score. 1 is none.",
            fold=_COVARIATES,
        ),
    ] = 1.0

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

    def checks(self) -> list[Check]:
        own = [self._check_exposure_type, self._check_pilot, self._check_power, self._check_effect]
        return [*super().checks(), *own, self._check_half_width]

    def doubts(self) -> Iterator[tuple[str, str]]:
        yield from super().doubts()
        yield from doubts_of_shares("controls at each level", self.levels or [])
        if self.case_cost == self.control_cost == 1 and self.is_costed:
            yield (
                "costs_not_given",
                "A case and a control each count as 1 beside the other costs. If those are money, give "
                "`case_cost` and `control_cost` in the same currency.",
            )

    def _check_pilot(self) -> None:
        if self.pilot and (self.designs != ["matched"] or self.strata):
            raise InvalidInput(
                "A pilot serves only a matched plan without strata. For another, remove the pilot and give "
                "the odds ratio and exposure yourself.",
                "/pilot",
            )

    def _check_power(self) -> None:
        if self.wanted_power <= self.alpha:
            raise InvalidInput(
                "Any study has a power equal to its significance level; ask for more, such as 0.8.",
                "/goal/power",
            )

    def _check_effect(self) -> None:
        if self.implies_odds_ratio:
            self._check_two_shares()
        if isinstance(self.goal, PowerGoal) and self.allows_no_effect:
            raise InvalidInput(
                "No study has power against an odds ratio of 1, and these odds ratios hold or straddle "
                "it. Keep them all above 1 or all below, starting from the smallest effect that "
                "matters; or use a precision goal, which works at 1.",
                "/odds_ratio",
            )

    def _check_exposure_type(self) -> None:
        kind = self.exposure_type
        if (kind == "ordinal") != bool(self.levels):
            remedy = (
                "remove them, or set `exposure_type` to `ordinal`"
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
                    f"A plan takes no `{name}` when the exposure is {kind}. Remove it, or plan for a binary "
                    "exposure.",
                    f"/{name}",
                )
        if not isinstance(self.goal, PowerGoal | SetsGoal):
            raise InvalidInput(
                f"When the exposure is {kind}, the goal is to have enough power, or to use the cases that "
                "you have (power or sets). Choose one of those, or a yes/no exposure.",
                "/goal",
            )

    def _check_two_shares(self) -> None:
        assert self.case_exposure and self.control_exposure and self.correlation
        for name in ("case_exposure", "control_exposure", "correlation"):
            if len(set(getattr(self, name).ends)) > 1:
                raise InvalidInput(
                    f"Two shares imply an odds ratio only with one value of `{name}`. For several, give "
                    "an odds ratio and one of the shares.",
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
                "These shares imply an odds ratio too far from 1; bring them closer.", "/case_exposure"
            )
        if psi == 1 and isinstance(self.goal, PowerGoal):
            detail = (
                "Equal shares mean an odds ratio of 1, which no study can detect. Give shares that differ."
            )
            raise InvalidInput(detail, "/case_exposure")

    def _check_half_width(self) -> None:
        if not isinstance(self.goal, PrecisionGoal) or self.goal.measure == "log_odds_ratio":
            return
        half_width = self.goal.half_width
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
        return any(getattr(self, name) != PlanFields.model_fields[name].default for name in COSTS)

    @property
    def has_covariates(self) -> bool:
        return self.covariate_r2 > 0 or self.covariate_odds_ratio != 1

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


def beyond_simulation(query: dict[str, Any]) -> list[str]:
    """The fields of a stored plan that bear on its power, and that a simulation cannot be given."""
    carried = {*SimulationQuery.model_fields, *ONLY_CHOOSE_THE_STUDY}
    return [name for name in active(declarations(PlanFields), query) if name not in carried]
