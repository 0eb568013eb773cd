"""Checks a plan's promised power by simulation, and finds the number of sets that keeps the promise."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from planner.core.arrays import Floats
from planner.core.population import Population, size_chances
from planner.core.power import Significance
from planner.core.simulation import Study

REPLICATES = 40_000  # A Monte Carlo error of 0.002 at 80% power
TOLERATED_SHORTFALL = 0.02
LARGEST_TRUSTED_ODDS_RATIO = 3.0  # Or its inverse; see docs/validation.md.
LIKELY = 0.02  # A chance of no finite estimate that is worth a warning
_SEED = 0


class Delivered(NamedTuple):
    power: float
    undefined: float


def monte_carlo_se(share: Floats | float, replicates: int) -> Floats:
    return np.asarray(np.sqrt(share * (1 - share) / replicates))


def delivered(study: Study, test: Significance) -> Delivered:
    rejected = undefined = 0
    for batch in study.batches(REPLICATES, _SEED, chunk=0):
        rejected += int(np.count_nonzero(study.rejects(batch, test)))
        undefined += int(np.count_nonzero((batch.u == 0) | (batch.v == 0)))
    return Delivered(rejected / REPLICATES, undefined / REPLICATES)


def short_beyond_chance(power: float, promise: float) -> bool:
    return bool(promise - power > 2 * monte_carlo_se(promise, REPLICATES))


def falls_short(power: float, promise: float) -> bool:
    return short_beyond_chance(power, promise) and promise - power > TOLERATED_SHORTFALL


def sets_that_deliver(study: Study, test: Significance, goal: float) -> int:
    """For a study that falls short: step up until simulated power reaches `goal`, then bisect."""

    def reaches(sets: int) -> bool:
        return delivered(replace(study, sets=sets), test).power >= goal

    too_few, step = study.sets, math.ceil(study.sets / 20)
    while not reaches(too_few + step):
        too_few, step = too_few + step, step * 2
    enough = too_few + step
    while enough - too_few > max(1, study.sets // 200):  # Finer steps are lost in Monte Carlo error.
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if reaches(middle) else (middle, enough)
    return enough


def chance_of_no_estimate(population: Population, sets: int, controls: int, control_loss: float) -> Floats:
    """The exact chance in each scenario that U or V is 0, so that log ψ is infinite or undefined."""
    for_u, for_v = np.zeros((2, len(population)))
    for size, chance in enumerate(size_chances(np.array([controls]), control_loss)[0]):
        if chance:  # One size at a time, as all the cells of a large grid would fill memory.
            by_case = population.set_probabilities(size)
            for_u += chance * by_case[1, :-1].sum(axis=0)
            for_v += chance * by_case[0, 1:].sum(axis=0)
    return np.asarray((1 - for_u) ** sets + (1 - for_v) ** sets - np.maximum(1 - for_u - for_v, 0) ** sets)
