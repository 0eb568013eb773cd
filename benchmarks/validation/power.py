"""Promised against delivered power."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

import planner
from benchmarks.validation.cells import MODELS, delivered_power
from benchmarks.validation.common import AGES, SEED, markdown
from benchmarks.validation.subjects import power_of_subjects

PROMISE, TOLERANCE = 0.8, 0.02
_SUBJECT_REPLICATES, _CELL_REPLICATES = 20_000, 100_000
HEADER = ("Plans", "Lowest", "Median", "Highest", "Under 0.78", "Over 0.82")
_SIZES = {"dupont_sets": "Dupont's", "formula_sets": "Our formula's", "sets": "The plan's"}


def spread(powers: Sequence[float]) -> list[object]:
    found = np.array(powers)
    short, over = (found < PROMISE - TOLERANCE).sum(), (found > PROMISE + TOLERANCE).sum()
    return [len(found), *(f"{value:.3f}" for value in np.quantile(found, [0, 0.5, 1])), short, over]


def _plans(design: str) -> Iterator[tuple[str, dict[str, Any]]]:
    ratios, psis = (1, 4) if design == "matched" else (0.5, 1, 2.5), (0.1, 1 / 3, 2, 3, 8)
    for psi, p0, ratio in product(psis, (0.05, 0.3, 0.8), ratios):
        yield "Yes/no", {"odds_ratio": psi, "control_exposure": p0, "controls": ratio}
    for psi, ratio, loss in product(psis, ratios, (0, 0.2)):
        yield (
            "Yes/no, four strata",
            {"odds_ratio": psi, "strata": AGES, "controls": ratio, "control_loss": loss},
        )
    for psi, levels, ratio in product((0.3, 0.6, 1.5, 3), ([1, 1, 1, 1], [80, 15, 5]), ratios):
        yield "Ordinal", {"odds_ratio": psi, "exposure_type": "ordinal", "levels": levels, "controls": ratio}
    for psi, phi, ratio in product((0.5, 1.4, 2, 4), (0, 0.3) if design == "matched" else (0,), ratios):
        yield (
            "Continuous",
            {"odds_ratio": psi, "exposure_type": "continuous", "correlation": phi, "controls": ratio},
        )


def designs_table() -> str:
    random, found = np.random.default_rng(SEED), defaultdict(list)
    for design in ("matched", "frequency_matched", "unmatched"):
        for exposure, query in _plans(design):
            best = planner.plan(**query, design=design, power=PROMISE).summary["best"]
            found[design.replace("_", "-").capitalize(), exposure].append(
                power_of_subjects(query, best, _SUBJECT_REPLICATES, random)
            )
    return markdown(
        ["Design", "Exposure", *HEADER], [[*name, *spread(powers)] for name, powers in found.items()]
    )


def correlated_table() -> str:
    random, found = np.random.default_rng(SEED), defaultdict(list)
    for psi, p0, phi in product(
        (0.1, 0.2, 1 / 3, 0.5, 1.5, 2, 3, 5, 10), (0.05, 0.2, 0.5, 0.8), (0, 0.2, 0.4)
    ):
        plan = planner.plan(
            odds_ratio=psi, control_exposure=p0, correlation=phi, controls=[1, 2, 4, 8], power=PROMISE
        )
        group = "⅓ ≤ ψ ≤ 3" if 1 / 3 <= psi <= 3 else "ψ ≤ 0.2 or ψ ≥ 5"
        for option, cells_of in product(plan.tables["options"].to_dicts(), MODELS.values()):
            cells = cells_of(psi, p0, phi, option["controls"])
            distinct = sorted({option[size] for size in _SIZES})
            power = {sets: delivered_power(cells, sets, _CELL_REPLICATES, random) for sets in distinct}
            for size, label in _SIZES.items():
                found[group, label].append(power[option[size]])
    return markdown(["Effect", "Size", *HEADER], [[*name, *spread(powers)] for name, powers in found.items()])
