"""The fits behind a regression's tables. Each search is a step of the checkpoint, and can pause within."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from planner.core.arrays import Floats
from planner.core.regression.climbing import OutOfBudget, Peak
from planner.core.regression.fitting import Fit, HigherPeak
from planner.core.regression.model import Model
from planner.queries.checkpoint import Checkpoint
from planner.queries.regression.layout import Effect, Layout

T = TypeVar("T")
_MOST_REFITS = 10


class _Refitted(Exception):
    """What was taken from the earlier fit no longer holds."""


class KeptFit:
    def __init__(self, name: str, model: Model, penalised: bool | None, checkpoint: Checkpoint) -> None:
        self._name, self._model, self._penalised, self._checkpoint = name, model, penalised, checkpoint
        self._starts: list[Floats] = []
        self.fit = self._fitted()

    @property
    def is_refitted(self) -> bool:
        return bool(self._starts)

    def kept(self, what: object, work: Callable[[], Any]) -> Any:
        """A step whose result holds for as long as this fit does."""
        return self._checkpoint.step(f"{self._name} {len(self._starts)} {what}", work)

    def _fitted(self) -> Fit:
        def work() -> dict[str, Any]:
            fit = Fit.of(self._model, self._penalised, self._checkpoint.step, self._starts)
            return {
                "arrays": [np.asarray(each).tolist() for each in (fit.coefficients, fit.covariance)],
                "peaks": [[each.point.tolist(), each.value, each.score.tolist()] for each in fit.peaks],
                "unpenalised": None if fit.unpenalised is None else fit.unpenalised.tolist(),
                "plain": {"penalised": fit.penalised, "value": fit.value, "infinite": fit.infinite},
            }

        saved = self.kept("fit", work)
        return Fit(
            self._model,
            coefficients=np.array(saved["arrays"][0]),
            covariance=np.array(saved["arrays"][1]),
            peaks=[Peak(np.array(point), value, np.array(score)) for point, value, score in saved["peaks"]],
            unpenalised=saved["unpenalised"] and np.array(saved["unpenalised"]),
            **saved["plain"],
        )

    def _searched(self, what: object, search: Callable[..., float]) -> float:
        def work() -> float | list[float]:
            try:
                return search(step=self._checkpoint.step)
            except HigherPeak as higher:
                return list(higher.point.tolist())

        found = self.kept(what, work)
        if not isinstance(found, list):
            return float(found)
        self._starts.append(np.array(found))
        self.fit = self._fitted()
        raise _Refitted

    def limits(self, place: int, z: float) -> list[float]:
        return [self._searched((place, each), partial(self.fit.limit, place, each)) for each in (-z, z)]

    def likelihood_ratio(self, places: Sequence[int]) -> float:
        return self._searched(list(places), partial(self.fit.likelihood_ratio, places))


def at_highest_peaks(work: Callable[[], T]) -> T:
    """Does it again whenever a limit or a test shows that a fit was at a lower peak."""
    for _ in range(_MOST_REFITS):
        with suppress(_Refitted):
            return work()
    raise OutOfBudget


class Fits:
    def __init__(self, layout: Layout, penalty: str, checkpoint: Checkpoint) -> None:
        self.layout, self.checkpoint = layout, checkpoint
        self._penalised = True if penalty == "firth" else None
        self._others: dict[str, KeptFit] = {}

    @cached_property
    def main(self) -> KeptFit:
        return KeptFit("main", self.layout.model, self._penalised, self.checkpoint)

    @property
    def separated(self) -> list[Effect]:
        """The terms whose estimates would be infinite without the penalty."""
        columns = self.layout.columns
        return list(dict.fromkeys(columns[at].term for at in self.main.fit.infinite if at < len(columns)))

    @property
    def is_penalty_forced(self) -> bool:
        return self.main.fit.penalised and not self._penalised

    def _other(self, name: str, terms: Callable[[], Floats], penalised: bool | None) -> KeptFit:
        # Only a fit that has been made again is kept, as each holds a copy of its terms.
        kept = self._others.get(name) or KeptFit(
            name, self.layout.model_of(terms()), penalised, self.checkpoint
        )
        self._others = {key: each for key, each in self._others.items() if each.is_refitted} | {name: kept}
        return kept

    def crude(self, at: int) -> KeptFit:
        """With this exposure as the only term."""
        places = self.layout.places([(at,)])
        if len(places) == len(self.layout.columns):
            return self.main
        return self._other(f"crude {at}", lambda: self.layout.matrix[places], self._penalised)

    def trend(self, at: int) -> float:
        """The statistic with its scores in place of this exposure's levels, and without its interactions."""
        layout, variable = self.layout, self.layout.variables[at]
        others = [place for place, column in enumerate(layout.columns) if at not in column.term]

        def terms() -> Floats:
            scores = np.array(variable.scores) / np.ptp(variable.scores)
            return np.vstack([scores[variable.values.astype(np.int64)], layout.matrix[others]])

        return self._other(f"trend {at}", terms, self.main.fit.penalised).likelihood_ratio([0])
