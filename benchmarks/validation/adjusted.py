"""Coverage of a regression's intervals."""

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

import planner
from benchmarks.validation.common import SEED, markdown

_STUDIES, _POOL = 600, 1_000_000
_SMOKING, _DOSE, _AGE = np.log(2.5), np.log([1, 1.5, 2.5]), 0.5
_DESIGNS: dict[str, dict[str, Any]] = {
    "matched": {"set": "set"},
    "stratified": {"strata": ["band"]},
    "unmatched": {},
}


def _people(random: np.random.Generator, bands: int) -> pl.DataFrame:
    band, age = random.integers(bands, size=_POOL), random.normal(size=_POOL)
    smoker = random.random(_POOL) < expit(-1.2 + 0.5 * age + 0.4 * band)
    dose = np.digitize(random.normal(0.4 * smoker), [0, 0.9])
    return pl.DataFrame(
        {
            "band": band,
            "age": age,
            "smoker": smoker,
            "dose": dose,
            "risk": np.exp(_SMOKING * smoker + _DOSE[dose] + _AGE * age),
        }
    )


def _truths(people: pl.DataFrame) -> dict[tuple[str, str | None, str | None], float]:
    risk, dose = people["risk"].to_numpy(), people["dose"].to_numpy()
    by_smoking, by_dose = np.exp(-_SMOKING * people["smoker"].to_numpy()), np.exp(-_DOSE[dose])
    smoking, doses, both, top = (
        1 - np.average(h, weights=risk)
        for h in (by_smoking, by_dose, by_smoking * by_dose, np.where(dose == 2, by_dose, 1))
    )
    return {
        ("odds ratio", "smoker", "yes"): np.exp(_SMOKING),
        ("paf", "smoker", None): smoking,
        ("paf", "dose", None): doses,
        ("level_paf", "dose", "2"): top,
        ("joint_paf", None, None): both,
        ("average_paf", "smoker", None): (smoking + both - doses) / 2,
    }


def coverage_table() -> str:
    random, rows = np.random.default_rng(SEED), []
    for design, cases in product(_DESIGNS, (50, 150, 400)):
        people = _people(random, 1 if design == "unmatched" else 3)
        truths, chances = _truths(people), (people["risk"] / people["risk"].sum()).to_numpy().cumsum()
        bands, covered = people["band"].to_numpy(), defaultdict(list)
        members = [np.flatnonzero(bands == band) for band in np.unique(bands)]
        for _ in range(_STUDIES):
            ill = np.minimum(np.searchsorted(chances, random.random(cases)), _POOL - 1)
            well = [random.choice(members[band], 2) for band in bands[ill]]
            study = people[np.column_stack([ill, well]).ravel()].with_columns(
                set=np.repeat(np.arange(cases), 3), case=np.tile([1, 0, 0], cases)
            )
            terms = {"exposures": ["smoker", {"column": "dose", "levels": [0, 1, 2]}], "covariates": ["age"]}
            tables = planner.regress(study, design=design, case="case", **_DESIGNS[design], **terms).tables
            for row in tables["odds_ratios"].to_dicts() + tables["fractions"].to_dicts():
                if (key := (row.get("measure", "odds ratio"), row["term"], row["level"])) in truths:
                    covered[key].append(
                        row["lower"] is not None and row["lower"] <= truths[key] <= row["upper"]
                    )
        rows.append([design.capitalize(), cases, *(f"{np.mean(covered[key]):.2f}" for key in truths)])
    return markdown(
        [
            "Design",
            "Cases",
            "Odds ratio",
            "`paf`, yes/no",
            "`paf`, three levels",
            "`level_paf`",
            "`joint_paf`",
            "`average_paf`",
        ],
        rows,
    )
