"""How often 95% intervals hold the truth, and how often the tests of homogeneity reject it."""

from itertools import product
from typing import Any

import numpy as np
import polars as pl

import planner
from benchmarks.validation.common import AGES, SEED, markdown
from planner.core import homogeneity, lee
from planner.core.stratified import Strata

_REPLICATES, _ERR_REPLICATES, _Z = 40_000, 2_000, 1.959964
_ODDS_RATIOS, _EXPOSURES = [0.1, 0.3, 0.5, 1, 1.5, 3, 10], [0.1, 0.3, 0.5, 0.9]
_DESIGNS: dict[str, dict[str, Any]] = {
    "Matched": {"case_exposure": _EXPOSURES, "correlation": [0, 0.3]},
    "Unmatched": {"design": "unmatched", "case_exposure": _EXPOSURES},
    "Four strata": {"design": "unmatched", "strata": AGES},
}
# Each stratum's controls, the share of them exposed, and its unexposed odds of being a case
_POPULATIONS = {
    "Like Lee's example": (
        [286, 423, 356, 371, 306],
        [0.217, 0.078, 0.073, 0.024, 0.016],
        [0.009, 0.031, 0.1, 0.18, 0.31],
    ),
    "Even": ([200] * 4, [0.2, 0.3, 0.4, 0.5], [0.2, 0.25, 0.3, 0.35]),
}
_ERRS = {"Like Lee's example": (0, 0.7, 2), "Even": (-0.5, 0, 0.7, 2)}


def intervals_table() -> str:
    rows = []
    for (name, grid), sets in product(_DESIGNS.items(), (30, 60, 150)):
        result = planner.simulate(
            **grid, odds_ratio=_ODDS_RATIOS, sets=sets, controls=[1, 4], replicates=_REPLICATES, seed=SEED
        )
        cells = []
        for measure in ("log_odds_ratio", "paf"):
            chosen = result.tables["performance"].filter(measure=measure)
            cells += ["{:.3f}, {:.3f}, {:.3f}".format(*np.quantile(chosen["coverage"], [0, 0.5, 1]))]
        protective = chosen.filter(pl.col("odds_ratio") < 1)["coverage"].to_numpy().min()
        rows.append([name, sets, *cells, f"{protective:.3f}", f"{np.median(chosen['wald_coverage']):.3f}"])
    return markdown(
        ["Design", "Cases", "ψ and AFE", "PAF", "PAF at ψ < 1, lowest", "Wald's PAF, median"], rows
    )


@np.errstate(all="ignore")
def _judged(strata: Strata, truth: float) -> list[float]:
    """Each pooled ERR with whether it covers, and whether each test rejects."""
    pooled = lee.mantel_haenszel_err(strata, _Z), lee.constant_err(strata, "err", _Z).estimate
    tests = homogeneity.err_fit(homogeneity.informative(strata)), lee.homogeneity(strata)
    found = [figure for each in pooled for figure in (float(each.value), float(each.interval.covers(truth)))]
    return [*found, *(float(bool(test and test.p_value < 0.05)) for test in tests)]


def _drawn(random: np.random.Generator, cases: np.ndarray, controls: np.ndarray) -> Strata:
    counts = [
        random.multinomial(round(each.sum()), each.ravel() / each.sum()).reshape(2, -1)
        for each in (cases, controls)
    ]
    return Strata(**dict(zip(Strata.__annotations__, np.vstack(counts).astype(float), strict=True)))


def err_table() -> str:
    random, rows = np.random.default_rng(SEED), []
    for name, (sizes, exposed, odds) in _POPULATIONS.items():
        controls = np.array([exposed, 1 - np.array(exposed)]) * sizes
        for err in _ERRS[name]:
            cases = controls * (odds + np.array([[err * np.average(odds, weights=controls[1])], [0]]))
            found = np.array([_judged(_drawn(random, cases, controls), err) for _ in range(_ERR_REPLICATES)])
            medians, shares = np.nanmedian(found, axis=0), found.mean(axis=0)
            rows.append(
                [
                    name,
                    err,
                    *(f"{medians[at]:.2f}, {shares[at + 1]:.3f}" for at in (0, 2)),
                    *(f"{each:.3f}" for each in shares[4:]),
                ]
            )
    return markdown(
        [
            "Strata",
            "True ERR",
            "`mantel_haenszel`",
            "`constant_err`",
            "`err_fit` rejects",
            "Lee's S2 rejects",
        ],
        rows,
    )
