"""Simulated studies: whole tables are drawn from the multinomial and go through the matched estimator."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planner.core import matched
from planner.core.arrays import Estimate, Flags, Floats, Interval, significant, zero_cells_allowed
from planner.core.design import set_variances
from planner.core.fractions import Fractions
from planner.core.population import Population
from planner.core.power import Significance

# Fixed, because a chunk's random stream depends on it. Medians come from the first chunk.
CHUNK_REPLICATES = 100_000
MEASURES = ("log_odds_ratio", "afe", "paf")
_BATCH_CELLS = 100_000  # Small enough for the processor's cache, whatever the table's size

_MEASURE_TALLY = np.dtype(
    [
        (name, "<f8")
        for name in ("finite", "error", "squared_error", "covered", "wald_covered", "median", "width")
    ]
)
# What is kept of a chunk. Errors are taken from the truth, so their squares lose no precision.
TALLY = np.dtype([("rejected", "<f8"), *((measure, _MEASURE_TALLY) for measure in MEASURES)])


@dataclass(frozen=True)
class Study:
    """A design in one scenario: `population` has a single element."""

    population: Population
    sets: int
    controls: int
    control_loss: float

    @property
    def truth(self) -> Fractions:
        return set_variances(self.population, np.array([self.controls]), self.control_loss)

    def batches(self, replicates: int, seed: int, chunk: int) -> Iterator[matched.MatchedEstimate]:
        """The stream depends on the study and the chunk, never on the rest of a grid or on the worker."""
        p = self.population
        scenario = [p.odds_ratio.item(), p.case_exposure.item(), p.correlation.item(), self.control_loss]
        words = np.array([significant(value) for value in scenario]).view(np.uint64).tolist()
        key = np.array([seed, *words, self.sets, self.controls, chunk], dtype="<u8").view("<u4")
        generator = np.random.Generator(np.random.PCG64(key))
        cells, probabilities = p.expected_cells(self.controls, self.control_loss)
        chances = probabilities[0] / probabilities.sum()
        size = max(_BATCH_CELLS // len(cells), 256)
        for start in range(0, replicates, size):
            counts = generator.multinomial(self.sets, chances, min(size, replicates - start))
            yield matched.estimate(cells, counts)

    def rejects(self, batch: matched.MatchedEstimate, test: Significance) -> Flags:
        direction = -1 if self.population.odds_ratio.item() < 1 else 1
        statistic = np.abs(batch.z_statistic) if test.sides == 2 else direction * batch.z_statistic
        return statistic > test.z


@zero_cells_allowed
def _by_measure(batch: matched.MatchedEstimate, z: float) -> list[Estimate]:
    estimates = batch.estimates(z)
    value, se, interval, wald = estimates["odds_ratio"]
    on_log_scale = Estimate(np.log(value), se, Interval(*map(np.log, interval)), Interval(*map(np.log, wald)))
    return [on_log_scale, estimates["afe"], estimates["paf"]]


@zero_cells_allowed
def _median(batches: list[Floats]) -> float:
    """An unbounded value still has its rank, so only the undefined ones are left out."""
    values = np.concatenate(batches)
    values = values[~np.isnan(values)]
    return float(np.median(values)) if values.size else np.nan


@zero_cells_allowed
def run_chunk(study: Study, replicates: int, seed: int, chunk: int, test: Significance, z: float) -> np.void:
    """A record of the type TALLY. Only chunk 0 has medians, so that records can simply be added."""
    truth = study.truth
    truths = [truth.value(measure).item() for measure in MEASURES]
    rejected, sums = 0, np.zeros((len(MEASURES), 5))
    values: list[list[Floats]] = [[] for _ in MEASURES]
    widths: list[list[Floats]] = [[] for _ in MEASURES]
    for batch in study.batches(replicates, seed, chunk):
        rejected += int(np.count_nonzero(study.rejects(batch, test)))
        for index, (value, _, interval, wald) in enumerate(_by_measure(batch, z)):
            errors = value[np.isfinite(value)] - truths[index]
            covered = [np.count_nonzero(limits.covers(truths[index])) for limits in (interval, wald)]
            sums[index] += [errors.size, errors.sum(), (errors * errors).sum(), *covered]
            if chunk == 0:
                values[index].append(value)
                widths[index].append(interval.upper - interval.lower)
    medians = [(_median(v), _median(w)) if v else (0, 0) for v, w in zip(values, widths, strict=True)]
    record = (rejected, *((*row, *middle) for row, middle in zip(sums, medians, strict=True)))
    tally: np.void = np.array([record], dtype=TALLY)[0]
    return tally
