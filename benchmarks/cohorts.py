"""Made-up cohorts. `python -m benchmarks.cohorts > docs/cohort.csv` writes the manual's example."""

import sys

import numpy as np
import polars as pl

_YEAR, _FIRST_ENTRY, _END = 365.25, 10_957, 18_627  # From the start of 2000 to the end of 2020


def cohort(people: int, rate: float, rate_ratio: float, seed: int = 0) -> pl.DataFrame:
    """Recruited over ten years at ages 40 to 70. Times are days from 1970.

    `rate` is the yearly incidence of an unexposed woman of 55. It rises by 6% a year, and is half as high
    again in men. Men and the older smoke more, so age and sex both confound; and smokers are lost sooner.
    """
    generator, slope = np.random.default_rng(seed), 0.06
    is_male, age = generator.random(people) < 0.5, generator.uniform(40, 70, people)
    entry = _FIRST_ENTRY + generator.uniform(0, 10 * _YEAR, people)
    smoker = generator.random(people) < 0.1 + 0.1 * is_male + 0.005 * (age - 40)
    at_entry = rate * np.exp(slope * (age - 55)) * 1.5**is_male * rate_ratio**smoker
    onset = entry + _YEAR * np.log1p(slope * generator.exponential(size=people) / at_entry) / slope
    end = np.minimum(entry + _YEAR * generator.exponential(np.where(smoker, 30, 50)), _END)
    return pl.DataFrame(
        {
            "person": np.arange(1, people + 1),
            "sex": pl.Series(["F", "M"]).gather(is_male * 1),
            "born": (entry - age * _YEAR).round(),
            "recruited": np.floor(entry),
            "left": np.ceil(np.minimum(onset, end)),
            "event": (onset <= end) * 1,
            "smoker": smoker * 1,
        }
    )


def with_dates(people: pl.DataFrame) -> pl.DataFrame:
    return people.with_columns(pl.col("born", "recruited", "left").cast(pl.Int32).cast(pl.Date))


def with_cases(people: int, cases: int) -> pl.DataFrame:
    """With exactly so many cases, which must be under a twentieth of the people."""
    drawn = cohort(people, 0.003, 2)
    return drawn.with_columns(event=pl.col("event") * (pl.col("event").cum_sum() <= cases))


if __name__ == "__main__":
    example = with_dates(cohort(1_500, 0.002, 2, seed=3))
    sys.stdout.write(
        example.with_columns(person="P" + pl.col("person").cast(pl.String).str.zfill(4)).write_csv()
    )
