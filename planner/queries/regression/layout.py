"""From variables to the columns of a model, without those that the data cannot tell apart."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from planner.common.errors import InvalidInput, LimitExceeded
from planner.common.limits import Limits
from planner.core.arrays import Flags, Floats
from planner.core.regression.aliasing import combination, independent
from planner.core.regression.attributable import Change
from planner.core.regression.conditional import ConditionalLikelihood, set_totals
from planner.core.regression.expected import expected_in_sets, expected_in_strata
from planner.core.regression.model import Model
from planner.core.regression.ordinary import OrdinaryLikelihood
from planner.data.sizes import BYTES_PER_CELL
from planner.data.variables import Study, Variable
from planner.data.words import listing, quoted

LARGEST_SET = 50_000  # The recursion takes a step for each member of a set with several cases and controls.
Effect = tuple[int, ...]  # The places of its variables: one, or two for an interaction


class Coefficient(NamedTuple):
    term: Effect
    levels: tuple[int | None, ...]  # None for an amount


@dataclass(frozen=True)
class Layout:
    """Amounts are centred at the controls' mean and divided by their range, so that units change nothing."""

    study: Study
    design: str
    terms: Sequence[Effect]
    columns: Sequence[Coefficient]
    warnings: Sequence[tuple[str, str]] = ()
    # Each column that was left out of a term which stays, with the weights of the columns that add up to it.
    ties: Mapping[Coefficient, Mapping[Coefficient, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, pairs: Sequence[Effect], design: str, limits: Limits) -> "Layout":
        whole = cls(study, design, [*((at,) for at in range(len(study.variables))), *pairs], [])
        whole._require_within(limits)
        return replace(
            whole, columns=[column for term in whole.terms for column in whole.all_columns_of(term)]
        )._identified()

    @property
    def variables(self) -> list[Variable]:
        return self.study.variables

    def name(self, term: Effect) -> str:
        return " × ".join(self.variables[at].name for at in term)

    def role(self, term: Effect) -> str:
        return (
            "interaction"
            if len(term) > 1
            else "exposure"
            if self.variables[term[0]].is_exposure
            else "covariate"
        )

    def level_name(self, column: Coefficient) -> str | None:
        return (
            " × ".join(
                self.variables[at].levels[level]
                for at, level in zip(*column, strict=True)
                if level is not None
            )
            or None
        )

    def _compared(self, at: int) -> Sequence[int | None]:
        variable = self.variables[at]
        return (
            [level for level in range(len(variable.levels)) if level != variable.reference]
            if variable.levels
            else [None]
        )

    def all_columns_of(self, term: Effect) -> list[Coefficient]:
        return [Coefficient(term, levels) for levels in product(*map(self._compared, term))]

    def places(self, terms: Iterable[Effect]) -> list[int]:
        wanted = set(terms)
        return [place for place, column in enumerate(self.columns) if column.term in wanted]

    def interactions_of(self, at: int) -> list[Effect]:
        """Those that are in the model."""
        return [term for term in self.terms if len(term) > 1 and at in term and self.places([term])]

    @cached_property
    def scales(self) -> dict[int, tuple[float, float]]:
        """Each amount's centre and range."""
        controls = self.study.subjects.controls
        amounts = {at: each.values for at, each in enumerate(self.variables) if not each.levels}
        return {
            at: (float(values @ controls / controls.sum()), float(np.ptp(values)) or 1.0)
            for at, values in amounts.items()
        }

    def unit(self, column: Coefficient) -> float:
        """What a coefficient is multiplied by, to give the log odds ratio that is reported."""
        return float(
            np.prod(
                [
                    (self.variables[at].term.per or 1) / self.scales[at][1]
                    for at in column.term
                    if at in self.scales
                ]
            )
        )

    def values(self, column: Coefficient, changed: Mapping[int, np.ndarray] | None = None) -> Floats:
        parts = []
        for at, level in zip(*column, strict=True):
            values = (changed or {}).get(at, self.variables[at].values)
            parts.append(
                (values - self.scales[at][0]) / self.scales[at][1] if level is None else values == level
            )
        return np.asarray(parts[0] if len(parts) == 1 else parts[0] * parts[1], dtype=float)

    def change(self, changed: Mapping[int, np.ndarray]) -> Change:
        """What giving some variables other values does to the columns. Those at other levels are left out."""
        involved: dict[int, set[int | None]] = {}
        for at, values in changed.items():
            before, involved[at] = self.variables[at].values, {None}
            if self.variables[at].levels:
                moved = np.append(before[before != values], values[before != values]).astype(np.int64)
                involved[at] = set(np.flatnonzero(np.bincount(moved)).tolist())
        return {
            place: self.values(column, changed) - self.matrix[place]
            for place, column in enumerate(self.columns)
            if any(level in involved.get(at, ()) for at, level in zip(*column, strict=True))
        }

    @cached_property
    def lacks_cases(self) -> Flags:
        """The rows at a level of an exposure, or of its interaction, that has no case and is no reference."""
        cases, found = self.study.subjects.cases, np.zeros(len(self.study.subjects.cases), dtype=bool)
        for term in self.terms:
            parts = [self.variables[at] for at in term if self.variables[at].levels]
            exposed = [each.values != each.reference for each in parts if each.is_exposure]
            if exposed and self.places([term]):
                places = [each.values.astype(np.int64) for each in parts]
                cell = np.ravel_multi_index(places, [len(each.levels) for each in parts])
                found |= (np.bincount(cell, cases) == 0)[cell] & np.any(exposed, axis=0)
        return found

    def expected_cases(self, coefficients: Floats) -> Floats:
        width, subjects = len(self.columns), self.study.subjects
        predictor = coefficients[:width] @ self.matrix
        if self.design == "matched":
            return expected_in_sets(predictor, subjects)
        return expected_in_strata(predictor, coefficients[width:], subjects)

    def is_estimable(self, column: Coefficient) -> bool:
        """A tied column's coefficient takes in the effect of the one left out, so its name would mislead."""
        return column in self.columns and not any(column in weights for weights in self.ties.values())

    def can_estimate(self, changed: Mapping[int, np.ndarray]) -> bool:
        """Whether the change leaves every case at levels about which the data have something to say."""

        def moved(column: Coefficient) -> Floats:
            counted = (self.study.subjects.cases > 0) | self.lacks_cases
            return (self.values(column, changed) - self.values(column))[counted]

        return all(
            np.allclose(moved(lost), sum(weight * moved(each) for each, weight in weights.items()), atol=1e-6)
            for lost, weights in self.ties.items()
        )

    @cached_property
    def matrix(self) -> Floats:
        matrix = np.empty((len(self.columns), len(self.study.subjects.group)))
        for row, column in zip(matrix, self.columns, strict=True):
            row[:] = self.values(column)
        return matrix

    def model_of(self, matrix: Floats) -> Model:
        return (ConditionalLikelihood if self.design == "matched" else OrdinaryLikelihood)(
            matrix, self.study.subjects
        )

    @cached_property
    def model(self) -> Model:
        return self.model_of(self.matrix)

    def _require_within(self, limits: Limits) -> None:
        subjects, widths = (
            self.study.subjects,
            {term: int(np.prod([len(self._compared(at)) for at in term])) for term in self.terms},
        )
        widest, width = max(widths, key=widths.__getitem__), sum(widths.values())
        intercepts = 0 if self.design == "matched" else int(subjects.group[-1]) + 1
        remedy = (
            f"{quoted(self.name(widest))} has the most, {widths[widest]:,}. Merge levels, or use fewer terms."
        )
        if intercepts > width:
            remedy = (
                f"{intercepts:,} are the strata's. Choose the `design` matched, with the strata as `set`."
            )
        limits.require("max_coefficients", width + intercepts, "coefficients", remedy, "/covariates")
        cells = f"bytes to hold {len(subjects.group):,} rows of {width:,} coefficients"
        limits.require(
            "max_unpacked_bytes",
            2 * BYTES_PER_CELL * width * len(subjects.group),
            cells,
            remedy,
            "/covariates",
        )
        if self.design == "matched":
            cases, controls = set_totals(subjects)
            lesser = np.minimum(cases, controls)
            sizes, remedy = (
                (cases + controls) * (lesser > 1),
                "Sets so large need no conditioning: choose the `design` stratified, with them as `strata`.",
            )
            limits.require(
                "max_conditional_work",
                int(sizes @ lesser) * width**2,
                "steps for sets with several cases",
                remedy,
                "/set",
            )
            if sizes.max() > LARGEST_SET:
                raise LimitExceeded(
                    f"A set with several cases has {sizes.max():,.0f} subjects, past the limit of "
                    f"{LARGEST_SET:,}. {remedy}",
                    "/set",
                )

    def _identified(self) -> Self:
        width = len(self.columns)
        information = self.model.at(self.model.start).information if width else np.zeros((0, 0))
        intercepts = list(range(width, len(information)))

        def kept_among(places: Iterable[int]) -> set[int]:
            return set(np.flatnonzero(independent(information, [*intercepts, *places])[:width]).tolist())

        varying = {place for place in range(width) if kept_among([place])}
        kept, warnings, ties = kept_among(range(width)), [], {}
        covariates = self.places(term for term in self.terms if self.role(term) == "covariate")
        apart_from_exposures = kept_among(covariates)
        for term in self.terms:
            own = set(self.places([term]))
            if own and own <= kept:
                continue
            why = self._never_varies() if not (own - kept) & varying else "is a combination of other terms"
            levels = [self.level_name(self.columns[place]) for place in sorted(own - kept)]
            what = (
                f"Column {quoted(self.name(term))}"
                if len(term) == 1
                else f"The interaction {quoted(self.name(term))}"
            )
            what += f", at {listing(levels)}," if own & kept else ""
            is_tangled = bool((own - kept) & apart_from_exposures)
            if self.role(term) == "exposure" or (is_tangled and own & kept):
                remedy = (
                    "Take it out"
                    if self.role(term) == "exposure"
                    else "It overlaps an exposure, so take one of them out"
                )
                raise InvalidInput(
                    f"{what} {why}, from row {self.study.first_row} on, so its effect cannot be estimated. "
                    f"{remedy}; or check its coding and the design.",
                    self.variables[term[0]].pointer,
                )
            caveat = (
                " The exposures' odds ratios are not adjusted for it, and cannot be." if is_tangled else ""
            )
            for place in sorted(own - kept) if own & kept else ():
                weights = combination(information, place, [*kept, *intercepts]) if place in varying else {}
                tied = {self.columns[at]: weight for at, weight in weights.items() if at < width}
                self._require_no_exposure(tied, term)
                ties[self.columns[place]] = tied
                caveat = " Odds ratios that cannot be told apart from it are not given." if tied else caveat
            warnings.append(("term_left_out", f"{what} {why}, so it was left out.{caveat}"))
        if not warnings:
            return self
        return replace(self, columns=[self.columns[at] for at in sorted(kept)], warnings=warnings, ties=ties)

    def _require_no_exposure(self, tied: Iterable[Coefficient], term: Effect) -> None:
        if not (column := next((each for each in tied if self.role(each.term) == "exposure"), None)):
            return
        exposure, level = self.variables[column.term[0]], self.level_name(column)
        others = [self.variables[at] for at in term if at not in column.term and self.variables[at].levels]
        where = "".join(
            f" where {quoted(each.name)} is {quoted(each.levels[each.reference])}" for each in others
        )
        raise InvalidInput(
            f"The effect of column {quoted(exposure.name)}{f' at {quoted(level)}' if level else ''}{where} "
            f"cannot be estimated, as the data do not tell it apart from {quoted(self.name(term))}. Choose "
            "another `reference`, merge levels, or take that term out.",
            exposure.pointer,
        )

    def _never_varies(self) -> str:
        return {"matched": "never varies within a set", "stratified": "never varies within a stratum"}.get(
            self.design, "never varies"
        )
