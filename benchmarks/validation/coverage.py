"""How often 95% intervals hold the truth."""

from itertools import product

import numpy as np

import planner
from benchmarks.validation.common import SEED, markdown

_REPLICATES = 40_000
_GRIDS: dict[str, dict[str, object]] = {
    "Nuamah's": {"odds_ratio": [1.5, 2, 2.5, 3, 5, 10], "case_exposure": [0.1, 0.3, 0.5, 0.7, 0.9]},
    "Correlated": {"odds_ratio": [0.3, 0.5, 1, 3], "case_exposure": [0.1, 0.3, 0.7], "correlation": 0.3},
}


def table() -> str:
    rows = []
    for (name, grid), sets in product(_GRIDS.items(), (30, 60, 150)):
        result = planner.simulate(**grid, sets=sets, controls=[1, 2, 4], replicates=_REPLICATES, seed=SEED)
        for measure, label in {"log_odds_ratio": "ψ", "afe": "AFE", "paf": "PAF"}.items():
            chosen = result.tables["performance"].filter(measure=measure)
            ours, wald = chosen["coverage"].to_numpy(), chosen["wald_coverage"].to_numpy()
            lowest = chosen.row(int(ours.argmin()), named=True)
            where = ", ".join(f"{lowest[column]:g}" for column in ("odds_ratio", "case_exposure", "controls"))
            figures = [*np.quantile(ours, [0, 0.5, 1]), *np.quantile(wald, [0, 0.5])]
            rows.append([name, sets, label, *(f"{value:.3f}" for value in figures), where])
    header = ["Grid", "Sets", "Measure", "Lowest", "Median", "Highest", "Wald, lowest", "Wald, median"]
    return markdown([*header, "Lowest at ψ, Vx, R"], rows)
