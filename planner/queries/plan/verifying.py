"""Simulates an option in its weakest scenarios, and lets the worst of them decide."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from planner.core import verification
from planner.queries.checkpoint import Checkpoint
from planner.queries.plan.option import Option


class Delivered(NamedTuple):
    power: float
    undefined: float
    scenario: int


class Verifier:
    def __init__(self, option: Option, sets: int, checkpoint: Checkpoint) -> None:
        self._option, self._checkpoint, self._test = option, checkpoint, option.query.test
        distance, power = option.curve.distance(sets, self._test), option.curve.power(sets, self._test)
        self._scenarios: list[int] = verification.weakest(distance, power).tolist()

    def _in(self, scenario: int, sets: int) -> Delivered | None:
        option = self._option
        study = option.design.study(scenario, math.floor(sets * option.retained + 1e-9), option.controls)
        if not study:
            return None
        name = f"{study.odds_ratio!r} {scenario} {study.sets}"
        counts = [
            self._checkpoint.step(
                f"{name} {chunk}", partial(verification.simulated, study, self._test, chunk, size)
            )
            for chunk, size in enumerate(verification.chunks(study))
        ]
        power, undefined = (np.sum(counts, axis=0) / verification.REPLICATES).tolist()
        return Delivered(power, undefined, scenario)

    def delivered(self, sets: int) -> Delivered | None:
        """None if this design is not simulated."""
        return min(filter(None, (self._in(scenario, sets) for scenario in self._scenarios)), default=None)

    def reaches(self, sets: int) -> bool:
        found = (self._in(scenario, sets) for scenario in self._scenarios)
        return all(each.power >= self._option.query.wanted_power for each in found if each)


def detectable_that_delivers(option: Option, sets: int, formula: float, checkpoint: Checkpoint) -> float:
    """The formula's odds ratio, moved outward if it falls short in simulation."""

    def at(odds_ratio: float) -> Verifier:
        return Verifier(option.at(np.array([odds_ratio])), sets, checkpoint)

    delivered = None if math.isnan(formula) else at(formula).delivered(sets)
    if not (delivered and verification.falls_short(delivered.power, option.query.wanted_power)):
        return formula
    return verification.odds_ratio_that_delivers(lambda odds_ratio: at(odds_ratio).reaches(sets), formula)
