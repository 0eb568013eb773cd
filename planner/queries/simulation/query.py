"""A simulation query: how the estimators and the test behave in studies of a given size."""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import ConfigDict, Field

from planner.common.limits import Limits
from planner.common.wording import counted, percent
from planner.core.arrays import Floats, Ints, confidence_z, zero_cells_allowed
from planner.core.design import set_variances
from planner.core.matched import Cells
from planner.core.population import possible_sizes
from planner.core.power import Score, Significance
from planner.core.simulation import CHUNK_REPLICATES, MEASURES, TALLY, Study, run_chunk
from planner.core.verification import LIKELY, monte_carlo_se
from planner.queries.base import Context, Lane
from planner.queries.fields.axis import Axis, AxisOf
from planner.queries.fields.quantities import CONTROLS, SETS, Alpha, Confidence, Quantity, Sides
from planner.queries.fields.scenario import ScenarioQuery, require_controls_within, scenario_columns
from planner.queries.result import Findings, notes, table

# A part is one task for a worker: long enough to pay for its bookkeeping, short enough to cancel.
_CELLS_PER_PART = 4_000_000
_CHUNK_OVERHEAD_CELLS = 20_000


class SimulationQuery(ScenarioQuery):
    """Bias, spread, coverage and power, by simulating whole studies."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"odds_ratio": 3, "case_exposure": 0.3, "sets": [30, 60, 150], "controls": [1, 2]}]
        }
    )
    kind: ClassVar[str] = "simulation"
    route: ClassVar[str] = "simulations"

    sets: Annotated[Axis, AxisOf(SETS)] = Field(description="The number of matched sets enrolled.")
    controls: Annotated[Axis, AxisOf(CONTROLS)] = Field(description="The number of controls per case.")
    replicates: Annotated[int, Quantity("a number of studies within the limit", 1, 10**18, whole=True)] = (
        Field(10_000, description="The number of studies to simulate for each scenario.")
    )
    seed: Annotated[int, Quantity("a seed", 0, 2**63 - 1, whole=True)] = Field(
        0, description="The same seed gives the same numbers."
    )
    alpha: Alpha = Field(0.05, description="The test's significance level.")
    sides: Sides = Field(2, description="1 for a one-sided test, in the direction of the true odds ratio.")
    confidence: Confidence = Field(0.95, description="The intervals' confidence level.")

    def check_limits(self, limits: Limits) -> None:
        self.require_grid_within(limits, "max_scenarios", self.combinations, "scenarios")
        require_controls_within(limits, int(self.controls.values[-1]), "/controls")
        limits.require("max_replicates", self.replicates, "replicates", "Ask for fewer.", "/replicates")
        total, remedy = self.replicates * self.combinations, "Ask for fewer replicates or scenarios."
        limits.require("max_total_replicates", total, "replicates in all", remedy, "/replicates")

    @property
    def lane(self) -> Lane:
        return "simulation"

    @property
    def _shape(self) -> tuple[int, int, int, int]:
        """Chunks are numbered through scenarios, sets, controls and each study's own chunks."""
        chunks = math.ceil(self.replicates / CHUNK_REPLICATES)
        return len(self.grid), len(self.sets.values), len(self.controls.values), chunks

    @property
    def _chunks_per_part(self) -> int:
        cells = len(Cells.of_sizes(possible_sizes(int(self.controls.values[-1]), self.control_loss)))
        return max(
            1, _CELLS_PER_PART // (min(self.replicates, CHUNK_REPLICATES) * cells + _CHUNK_OVERHEAD_CELLS)
        )

    @property
    def part_count(self) -> int:
        return math.ceil(math.prod(self._shape) / self._chunks_per_part)

    def compute_part(self, index: int) -> bytes:
        shape, size = self._shape, self._chunks_per_part
        test, z = Significance(self.alpha, self.sides), confidence_z(self.confidence)
        tallies = []
        for number in range(index * size, min((index + 1) * size, math.prod(shape))):
            scenario, sets, controls, chunk = map(int, np.unravel_index(number, shape))
            population = self.grid.population(np.array([scenario]))
            study = Study(
                population,
                int(self.sets.values[sets]),
                int(self.controls.values[controls]),
                self.control_loss,
            )
            replicates = min(CHUNK_REPLICATES, self.replicates - chunk * CHUNK_REPLICATES)
            tallies.append(run_chunk(study, replicates, self.seed, chunk, test, z))
        return np.array(tallies, dtype=TALLY).tobytes()

    def find(self, context: Context) -> Findings:
        *shape, chunks = self._shape
        numbers = np.frombuffer(b"".join(context.parts), dtype="<f8").reshape(math.prod(shape), chunks, -1)
        tallies = numbers.sum(axis=1).view(TALLY)[:, 0]
        scenario, sets_index, controls_index = (index.ravel() for index in np.indices(shape))
        population, sets = self.grid.population(), self.sets.values[sets_index]
        controls: Ints = self.controls.values.astype(np.int64)
        studies = table(
            {
                **scenario_columns(population[scenario]),
                "sets": sets.astype(int),
                "controls": controls[controls_index],
            }
        )

        theory = set_variances(population, controls, self.control_loss)
        by_measure = []
        for measure in MEASURES:
            sd = np.sqrt(theory.variance(measure)[controls_index, scenario] / sets)
            columns = _performance(tallies[measure], theory.value(measure)[scenario], sd, self.replicates)
            by_measure.append(studies.with_columns(measure=pl.lit(measure)).hstack(table(columns)))
        order = np.arange(len(MEASURES) * studies.height).reshape(len(MEASURES), -1).T.ravel()

        score = Score.of(population, controls, self.control_loss)[controls_index, scenario]
        power = tallies["rejected"] / self.replicates
        powers = {
            "power": power,
            "power_mc_se": monte_carlo_se(power, self.replicates),
            "asymptotic_power": score.power(sets, Significance(self.alpha, self.sides)),
        }
        tables = {"performance": pl.concat(by_measure)[order], "power": studies.hstack(table(powers))}
        return self._described(Findings(tables=tables))

    def _described(self, found: Findings) -> Findings:
        performance, power = found.tables["performance"], found.tables["power"]
        found.summary = {
            "headline": f"Over {self.replicates:,} simulated studies for each of "
            f"{counted(power.height, 'scenario')}, power was {_span(power['power'])}, and "
            f"{percent(self.confidence, 9)} intervals covered the truth in {_span(performance['coverage'])}.",
            "scenarios": power.height,
            "replicates": self.replicates,
            "seed": self.seed,
        }
        undefined = float(performance["undefined"].to_numpy().max())
        if undefined >= LIKELY:
            found.warn(
                "undefined_estimates",
                f"Up to {percent(undefined)} of the studies gave an infinite or missing estimate. Means and "
                "standard deviations leave those out, so read them with care.",
            )
        return found


def _span(shares: pl.Series) -> str:
    values = shares.to_numpy()
    return " to ".join(dict.fromkeys([percent(values.min()), percent(values.max())]))


@zero_cells_allowed
def _performance(
    tally: NDArray[Any], truth: Floats, asymptotic_sd: Floats, replicates: int
) -> dict[str, Any]:
    finite, coverage, wald_coverage = (
        tally["finite"],
        tally["covered"] / replicates,
        tally["wald_covered"] / replicates,
    )
    bias = tally["error"] / finite
    sd = np.where(
        finite > 1, np.sqrt(np.maximum(tally["squared_error"] - finite * bias**2, 0) / (finite - 1)), np.nan
    )
    median, width = tally["median"].copy(), tally["width"].copy()
    return {
        "truth": truth,
        "mean": truth + bias,
        "median": median,
        "bias": bias,
        "bias_mc_se": sd / np.sqrt(finite),
        "sd": sd,
        "asymptotic_sd": asymptotic_sd,
        "undefined": (replicates - finite) / replicates,
        "coverage": coverage,
        "wald_coverage": wald_coverage,
        "coverage_mc_se": monte_carlo_se(coverage, replicates),
        "wald_coverage_mc_se": monte_carlo_se(wald_coverage, replicates),
        "median_width": width,
        "note": notes(
            (finite < 2, "Too few studies gave a finite estimate."),
            (~np.isfinite(median), "The median estimate is unbounded or undefined."),
            (~np.isfinite(width), "The median interval is unbounded or undefined."),
        ),
    }
