"""Coverage of a regression's intervals, and the power that a plan's allowance for covariates delivers."""

from collections import defaultdict
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import polars as pl
from scipy.special import expit

import planner
from benchmarks.validation.common import SEED, markdown
from planner.core.regression.climbing import NotConverged
from planner.core.regression.conditional import ConditionalLikelihood
from planner.core.regression.fitting import Fit
from planner.core.regression.model import Subjects
from planner.core.regression.ordinary import OrdinaryLikelihood

_STUDIES, _POWER_STUDIES, _POOL = 600, 2_000, 1_000_000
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


def _population(
    random: np.random.Generator, is_binary: bool, r2: float, crude: float
) -> tuple[np.ndarray, np.ndarray]:
    """Exposures and covariates among controls, and each one's running share of the risk."""
    z, noise, psi = random.normal(size=_POOL), random.normal(size=_POOL), np.log(2 if is_binary else 1.4)

    def exposure(rho: float) -> np.ndarray:
        latent = rho * z + np.sqrt(1 - rho**2) * noise
        return np.asarray(latent > 0.524 if is_binary else latent, float)  # 30% exposed

    # Cutting at 30% keeps 0.76 of a correlation.
    x = exposure(float(np.sqrt(r2)) * (1.32 if is_binary else 1))
    # The covariate's own effect is what makes its crude one, the cases' mean, that which was planned for.
    own = np.log(crude) - np.average(z, weights=np.exp(psi * x + np.log(crude) * z)) + np.log(crude)
    risk = np.exp(psi * x + own * z)
    return np.array([x, z]), (risk / risk.sum()).cumsum()


def allowance_table() -> str:
    random, rows = np.random.default_rng(SEED), []
    for is_binary, (r2, crude) in product((True, False), [(0.3, 1), (0, 2), (0.3, 2), (0.3, 0.5)]):
        (people, chances), powers = _population(random, is_binary, r2, crude), []
        exposure = (
            {"odds_ratio": 2, "control_exposure": 0.3}
            if is_binary
            else {"odds_ratio": 1.4, "exposure_type": "continuous"}
        )
        for design in ("matched", "unmatched"):
            plan = planner.plan(
                **exposure, design=design, controls=2, power=0.8, covariate_r2=r2, covariate_odds_ratio=crude
            )
            sets, rejected = plan.summary["best"]["sets"], 0
            case = np.tile([1.0, 0, 0], sets)
            subjects = Subjects(np.repeat(np.arange(sets), 3) * (design == "matched"), case, 1 - case)
            for _ in range(_POWER_STUDIES):
                drawn = random.integers(_POOL, size=(sets, 3))
                drawn[:, 0] = np.minimum(np.searchsorted(chances, random.random(sets)), _POOL - 1)
                model = (ConditionalLikelihood if design == "matched" else OrdinaryLikelihood)(
                    people[:, drawn.ravel()], subjects
                )
                with suppress(NotConverged):
                    rejected += Fit.of(model, penalised=False).likelihood_ratio([0]) > 3.8415
            powers.append(f"{rejected / _POWER_STUDIES:.2f}")
        rows.append(["Yes/no" if is_binary else "Continuous", r2, crude, *powers])
    return markdown(["Exposure", "`covariate_r2`", "`covariate_odds_ratio`", "Matched", "Unmatched"], rows)
