"""The fits behind a regression's tables. Each is a step of the checkpoint, as a large one takes seconds."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from planner.core.regression.fitting import Fit, Infinite
from planner.core.regression.model import Model
from planner.queries.checkpoint import Checkpoint
from planner.queries.regression.layout import Layout


class KeptFit:
    """`infinite` has the coefficients for whose sake the penalty came in by itself."""

    def __init__(self, name: str, model: Model, penalty: str, checkpoint: Checkpoint) -> None:
        self._name, self._checkpoint = name, checkpoint
        saved = checkpoint.step(name, partial(_fitted, model, penalty))
        self.infinite: list[int] = saved["infinite"]
        self.fit = Fit(
            model,
            saved["penalised"],
            np.array(saved["coefficients"]),
            np.array(saved["covariance"]),
            saved["value"],
        )

    def _step(self, what: object, work: Callable[[], Any]) -> Any:
        return self._checkpoint.step(f"{self._name} {what}", work)

    def limits(self, place: int, z: float) -> list[float]:
        return [self._step((place, deviate), partial(self.fit.limit, place, deviate)) for deviate in (-z, z)]

    def likelihood_ratio(self, places: Sequence[int]) -> float:
        return float(self._step(list(places), partial(self.fit.likelihood_ratio, places)))


def _fitted(model: Model, penalty: str) -> dict[str, Any]:
    try:
        fit, infinite = Fit.of(model, penalised=penalty == "firth"), []
    except Infinite as cause:
        fit, infinite = Fit.of(model, penalised=True), np.flatnonzero(cause.moving).tolist()
    return {
        "penalised": fit.penalised,
        "coefficients": fit.coefficients.tolist(),
        "covariance": fit.covariance.tolist(),
        "value": fit.value,
        "infinite": infinite,
    }


class Fits:
    def __init__(self, layout: Layout, penalty: str, checkpoint: Checkpoint) -> None:
        self.layout, self._penalty, self.checkpoint = layout, penalty, checkpoint

    @cached_property
    def main(self) -> KeptFit:
        return KeptFit("main", self.layout.model, self._penalty, self.checkpoint)

    def crude(self, at: int) -> KeptFit:
        """With this exposure as the only term."""
        places = self.layout.places([(at,)])
        if len(places) == len(self.layout.columns):
            return self.main
        return KeptFit(
            f"crude {at}", self.layout.model_of(self.layout.matrix[places]), self._penalty, self.checkpoint
        )

    def trend(self, at: int) -> float:
        """The statistic with the scores 0, 1, 2, … in place of this exposure's levels, and without its
        interactions.
        """
        layout, variable = self.layout, self.layout.variables[at]
        others = [place for place, column in enumerate(layout.columns) if at not in column.term]

        def statistic() -> float:
            model = layout.model_of(
                np.vstack([variable.values / (len(variable.levels) - 1), layout.matrix[others]])
            )
            return Fit.of(model, self.main.fit.penalised).likelihood_ratio([0])

        return float(self.checkpoint.step(f"trend {at}", statistic))
