"""How the estimates, their intervals and the test fare in simulated studies of a yes/no exposure."""

from collections.abc import Sequence

import numpy as np

from planner.core.arrays import Estimate, Floats, Interval, zero_cells_allowed
from planner.core.designs.base import Study
from planner.core.fractions import MantelHaenszel
from planner.core.power import Significance

# Fixed, because a chunk's random stream depends on it. Medians come from the first chunk.
CHUNK_REPLICATES = 100_000
MEASURES = ("log_odds_ratio", "afe", "paf")

_MEASURE_TALLY = np.dtype(
    [
        (name, "<f8")
        for name in ("finite", "error", "squared_error", "covered", "wald_covered", "median", "width")
    ]
)
# What is kept of a chunk. Errors are taken from the truth, so their squares lose no precision.
TALLY = np.dtype([("rejected", "<f8"), *((measure, _MEASURE_TALLY) for measure in MEASURES)])


@zero_cells_allowed
def _by_measure(batch: MantelHaenszel, z: float) -> list[Estimate]:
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
def run_chunk(
    study: Study,
    truths: Sequence[float],
    replicates: int,
    seed: int,
    chunk: int,
    test: Significance,
    z: float,
) -> np.void:
    """A record of the type TALLY. Only chunk 0 has medians, so that records can simply be added."""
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
