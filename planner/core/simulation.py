"""How the estimates, their intervals and the test fare in simulated studies of a yes/no exposure."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from planner.core.arrays import Flags, Floats, Interval, zero_cells_allowed
from planner.core.designs.base import Study
from planner.core.fractions import MantelHaenszel
from planner.core.intervals import wald
from planner.core.paf_interval import QUICK_STEPS
from planner.core.power import Significance

# Fixed, because a chunk's random stream depends on it. Medians come from the first chunk.
CHUNK_REPLICATES = 100_000
MEASURES = ("log_odds_ratio", "afe", "paf")
_PAF_WIDTHS = 10_000  # Each of these takes a search, so their median is of fewer studies.

_MEASURE_TALLY = np.dtype(
    [
        (name, "<f8")
        for name in ("finite", "error", "squared_error", "covered", "wald_covered", "median", "width")
    ]
)
# What is kept of a chunk. Errors are taken from the truth, so their squares lose no precision.
TALLY = np.dtype([("rejected", "<f8"), *((measure, _MEASURE_TALLY) for measure in MEASURES)])


class _Judged(NamedTuple):
    """One measure in a batch of studies. `limits` is a function, since only medians need it."""

    value: Floats
    covered: Flags
    wald: Flags
    limits: Callable[[], Interval]


@zero_cells_allowed
def _by_measure(batch: MantelHaenszel, truths: Sequence[float], z: float) -> list[_Judged]:
    (ratio, afe), (log_psi, true_afe, true_paf) = batch.ratio_estimates(z).values(), truths
    paf, ellipse = batch.fractions.paf, batch.paf_ellipse(z)
    covered, paf_wald = ratio.interval.covers(np.exp(log_psi)), wald(paf, np.sqrt(batch.fractions.var_paf), z)
    return [
        _Judged(
            np.log(ratio.value),
            covered,
            ratio.wald.covers(np.exp(log_psi)),
            lambda: Interval(*map(np.log, ratio.interval)),
        ),
        _Judged(afe.value, covered, afe.wald.covers(true_afe), lambda: afe.interval),
        _Judged(
            paf,
            ellipse.covers(true_paf, paf, batch.sato_variance),
            paf_wald.covers(true_paf),
            lambda: ellipse.interval(QUICK_STEPS),
        ),
    ]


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
        for index, (value, covered, by_wald, limits) in enumerate(_by_measure(batch, truths, z)):
            errors = value[np.isfinite(value)] - truths[index]
            sums[index] += [
                errors.size,
                errors.sum(),
                (errors * errors).sum(),
                *map(np.count_nonzero, (covered, by_wald)),
            ]
            if chunk == 0:
                values[index].append(value)
                if MEASURES[index] != "paf" or sum(map(len, widths[index])) < _PAF_WIDTHS:
                    lower, upper = limits()
                    widths[index].append(upper - lower)
    medians = [(_median(v), _median(w)) if v else (0, 0) for v, w in zip(values, widths, strict=True)]
    record = (rejected, *((*row, *middle) for row, middle in zip(sums, medians, strict=True)))
    tally: np.void = np.array([record], dtype=TALLY)[0]
    return tally
