"""A regression query: adjusted odds ratios and attributable fractions from a data set."""

from functools import partial
from typing import Annotated, Any, ClassVar, Literal

from pydantic import ConfigDict, Field, model_validator

from planner.common.declaration import MORE, About
from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.common.notation import Choice, ColumnPairs
from planner.common.schema import pointer_to
from planner.common.wording import shown
from planner.core.regression.climbing import NotConverged, OutOfBudget
from planner.data.mapping.fields import AnalysedAs, ColumnName
from planner.data.mapping.term_fields import TermMapping
from planner.data.variables import read_study
from planner.data.words import listing, squeezed
from planner.queries.base import Check, Context, Lane, Query
from planner.queries.fields.quantities import Confidence, DatasetId, Version
from planner.queries.regression.findings import findings
from planner.queries.regression.headline import headline
from planner.queries.regression.layout import Layout
from planner.queries.result import Findings

Pair = Annotated[list[ColumnName], Field(min_length=2, max_length=2)]


class RegressionQuery(Query, TermMapping):
    """Odds ratios and attributable fractions, adjusted by conditional or ordinary logistic regression."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "design": "matched",
                    "dataset": "0" * 32,
                    "set": "pair",
                    "case": "status",
                    "exposures": ["smoker", "bmi"],
                    "covariates": ["age"],
                }
            ]
        }
    )
    kind: ClassVar[str] = "regression"
    route: ClassVar[str] = "regressions"
    verb: ClassVar[str] = "regress"

    design: AnalysedAs
    dataset: DatasetId
    version: Version = None
    interactions: Annotated[
        list[Pair],
        Field(max_length=200),
        About(
            "Interactions",
            "Pairs of terms, where the effect of one may depend on the other.",
            ColumnPairs(),
            alias="interaction",
        ),
    ] = Field([])
    penalty: Annotated[
        Literal["auto", "firth"],
        About(
            "Penalty",
            "Firth's penalty lessens the bias of a small study, and keeps every estimate finite.",
            Choice({"auto": "Firth's, only if an estimate would be infinite", "firth": "Firth's, always"}),
            fold=MORE,
        ),
    ] = "auto"
    confidence: Confidence = 0.95

    @model_validator(mode="before")
    @classmethod
    def _one_term_is_a_list(cls, document: Any) -> Any:
        if not isinstance(document, dict):
            return document
        alone = {
            name: [document[name]]
            for name in ("exposures", "covariates")
            if isinstance(document.get(name), str | dict)
        }
        return {
            name: value
            for name, value in (document | alone).items()
            if value is not None or name not in ("covariates", "interactions")
        }

    def checks(self) -> list[Check]:
        return [partial(self.check_layout, self.design), self._check_interactions]

    def _check_interactions(self) -> None:
        pairs = [frozenset(pair) for pair in self.pairs]
        for index, pair in enumerate(pairs):
            if len(pair) < 2 or pair in pairs[:index]:
                raise InvalidInput(
                    "An interaction is of two different terms, and is listed once.",
                    pointer_to("interactions", index),
                )

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """Each interaction's places among the terms."""
        names = [term.column for term in self.terms().values()]
        spelt = {squeezed(name).casefold(): at for at, name in enumerate(names)} | {
            name: at for at, name in enumerate(names)
        }

        def place(name: str, index: int) -> int:
            if (found := spelt.get(name, spelt.get(squeezed(name).casefold()))) is None:
                detail = (
                    f"{shown(name)} is not a term. Add it to `exposures` or `covariates`, which have "
                    f"{listing(names)}."
                )
                raise InvalidInput(detail, pointer_to("interactions", index))
            return found

        return [
            (place(first, index), place(second, index))
            for index, (first, second) in enumerate(self.interactions)
        ]

    def check_limits(self, limits: Limits) -> None:
        """The rest are known only once the file is read."""
        terms = len(self.exposures) + len(self.covariates) + len(self.interactions)
        limits.require("max_coefficients", terms, "terms", "Use fewer.", "/covariates")

    @property
    def lane(self) -> Lane:
        return "heavy"

    def find(self, context: Context) -> Findings:
        study = read_study(context.sheet, self.design, self)
        layout = Layout.of(study, self.pairs, self.design, context.limits)
        try:
            found = findings(layout, self.penalty, self.confidence, context.checkpoint)
        except (NotConverged, OutOfBudget):
            raise InvalidInput(
                "The fit did not converge, so there are no numbers to give. The data are too few for these "
                "terms: "
                "merge rare levels, leave out terms that nearly repeat each other, and check for extreme "
                "values.",
                "/exposures",
            ) from None
        found.summary["headline"] = headline(found.tables, found.summary, self.normalised())
        if self.version:
            found.summary |= {"dataset": self.dataset, "version": self.version}
        return found
