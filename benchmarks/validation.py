"""Prints the two tables of docs/validation.md: `python -m benchmarks.validation`."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np
import polars as pl

import planner
from benchmarks.validation_power import MODELS, delivered_power

SEED = 1  # Plans verify themselves with seed 0, so this check shares no draws with them.
PROMISE, TOLERANCE = 0.8, 0.02
POWER_REPLICATES, COVERAGE_REPLICATES = 100_000, 40_000

ODDS_RATIOS = (0.1, 0.2, 1 / 3, 0.5, 1.5, 2, 3, 5, 10)
CONTROL_EXPOSURES = (0.05, 0.2, 0.5, 0.8)
CORRELATIONS = (0, 0.2, 0.4)
CONTROLS = (1, 2, 4, 8)
SIZES = {"dupont_sets": "Dupont's sets", "sets": "Our sets", "verified_sets": "Verified sets"}

_MODERATE = pl.col("odds_ratio").is_between(1 / 3, 3)
POWER_GROUPS = {
    "⅓ ≤ ψ ≤ 3, 50 sets or more": _MODERATE & (pl.col("planned") >= 50),
    "⅓ ≤ ψ ≤ 3, under 50 sets": _MODERATE & (pl.col("planned") < 50),
    "ψ ≤ 0.2 or ψ ≥ 5": ~_MODERATE,
}
COVERAGE_GRIDS: dict[str, dict[str, object]] = {
    "Nuamah's": {"odds_ratio": [1.5, 2, 2.5, 3, 5, 10], "case_exposure": [0.1, 0.3, 0.5, 0.7, 0.9]},
    "Correlated": {"odds_ratio": [0.3, 0.5, 1, 3], "case_exposure": [0.1, 0.3, 0.7], "correlation": 0.3},
}


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in [header, *rows]]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def powers() -> pl.DataFrame:
    """A row for each scenario, population model and way of choosing the number of sets."""
    generator, rows = np.random.default_rng(SEED), []
    for psi, p0, phi in product(ODDS_RATIOS, CONTROL_EXPOSURES, CORRELATIONS):
        scenario = {"odds_ratio": psi, "control_exposure": p0, "correlation": phi}
        plan = planner.plan(**scenario, max_controls=max(CONTROLS), goal={"type": "power", "power": PROMISE})
        options = plan.tables["options"].filter(pl.col("controls").is_in(CONTROLS)).to_dicts()
        for option, (model, cells_of) in product(options, MODELS.items()):
            cells = cells_of(psi, p0, phi, option["controls"])
            distinct = sorted({option[size] for size in SIZES})
            power = {sets: delivered_power(cells, sets, POWER_REPLICATES, generator) for sets in distinct}
            known = {**scenario, "controls": option["controls"], "planned": option["sets"], "model": model}
            rows += [{**known, "size": size, "power": power[option[size]]} for size in SIZES]
    return pl.DataFrame(rows, infer_schema_length=None)


def power_table() -> str:
    found, rows = powers(), []
    for (group, belongs), (size, label), model in product(POWER_GROUPS.items(), SIZES.items(), MODELS):
        chosen = found.filter(belongs, size=size, model=model)
        power = chosen["power"].to_numpy()
        lowest = chosen.row(int(power.argmin()), named=True)
        where = [
            f"{lowest[name]:.3g}" for name in ("odds_ratio", "control_exposure", "correlation", "controls")
        ]
        spread = [f"{value:.3f}" for value in np.quantile(power, [0, 0.5, 1])]
        short, over = (power < PROMISE - TOLERANCE).sum(), (power > PROMISE + TOLERANCE).sum()
        rows.append([f"{group} ({len(power)})", label, model, *spread, short, over, ", ".join(where)])
    header = ["Scenarios", "Size", "Population", "Lowest", "Median", "Highest", "Under 0.78", "Over 0.82"]
    return markdown([*header, "Lowest at ψ, p0, φ, R"], rows)


def coverage_table() -> str:
    rows = []
    for (name, grid), sets in product(COVERAGE_GRIDS.items(), (30, 60, 150)):
        result = planner.simulate(
            **grid, sets=sets, controls=[1, 2, 4], replicates=COVERAGE_REPLICATES, seed=SEED
        )
        for measure, label in {"log_odds_ratio": "ψ", "afe": "AFE", "paf": "PAF"}.items():
            chosen = result.tables["performance"].filter(measure=measure)
            ours, wald = chosen["coverage"].to_numpy(), chosen["wald_coverage"].to_numpy()
            lowest = chosen.row(int(ours.argmin()), named=True)
            where = ", ".join(f"{lowest[column]:g}" for column in ("odds_ratio", "case_exposure", "controls"))
            figures = [*np.quantile(ours, [0, 0.5, 1]), *np.quantile(wald, [0, 0.5])]
            rows.append([name, sets, label, *(f"{value:.3f}" for value in figures), where])
    header = ["Grid", "Sets", "Measure", "Lowest", "Median", "Highest", "Wald, lowest", "Wald, median"]
    return markdown([*header, "Lowest at ψ, Vx, R"], rows)


def main() -> None:
    print(power_table(), coverage_table(), sep="\n\n")


if __name__ == "__main__":
    main()
