"""The tables of a design. Rows run over scenarios, then cost ratios, then controls."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from planner.core import design
from planner.core.arrays import Floats
from planner.core.fractions import Fractions
from planner.core.population import Population
from planner.queries.fields.scenario import scenario_columns
from planner.queries.result import notes, table

Comparisons = dict[str, design.CostComparison]


def _spread(values: Floats, repeats: int, rounds: int = 1) -> Floats | pl.Expr:
    """Each value `repeats` times, and all that `rounds` times. A constant is stored only once."""
    if values[0] == values[-1] and (values == values[0]).all():
        return pl.lit(values[0], pl.Float64)
    repeated = np.repeat(values, repeats)
    return repeated if rounds == 1 else np.tile(repeated, rounds)


def efficiency(
    population: Population, cost_ratios: Floats, variances: Fractions, compared: Comparisons, aside: Executor
) -> pl.DataFrame:
    controls, costs, scenarios = compared["afe"].variance_times_cost.shape
    per_scenario = costs * controls

    def at_every_cost(by_controls: Floats) -> Floats:
        by_scenario = np.stack(list(by_controls[:controls]), axis=1)  # Faster than copying the transpose
        return (by_scenario if costs == 1 else np.repeat(by_scenario, costs, axis=0)).ravel()

    scenario = scenario_columns(population)
    labels = aside.map(partial(_spread, repeats=per_scenario), scenario.values())
    columns: dict[str, Any] = {
        "cost_ratio": _spread(cost_ratios, controls, scenarios),
        "controls": np.tile(np.arange(1, controls + 1), scenarios * costs),
        "afe": _spread(variances.afe, per_scenario),
        "paf": _spread(variances.paf, per_scenario),
        "var_log_or": at_every_cost(variances.var_log_or),
        "var_afe": at_every_cost(variances.var_afe),
        "var_paf": at_every_cost(variances.var_paf),
    }
    for measure, comparison in compared.items():
        weighted, in_row_order = comparison.variance_times_cost, np.empty((scenarios, costs, controls))
        np.divide(weighted[0], weighted, out=in_row_order.T)
        columns[f"re_{measure}"] = in_row_order.ravel()
    for measure in compared:
        against_pairs = columns[f"re_{measure}"]
        step = np.empty_like(against_pairs)
        np.divide(against_pairs[1:], against_pairs[:-1], out=step[1:])
        step[::controls] = np.nan
        columns[f"re_{measure}_step"] = step
    columns["note"] = notes((columns["controls"] == 1, "Pairs have no R − 1."))
    return table(dict(zip(scenario, labels, strict=True)) | columns)


def optimal(
    population: Population, cost_ratios: Floats, compared: Comparisons, control_loss: float
) -> pl.DataFrame:
    def unrounded(measure: str) -> Floats:
        if control_loss:
            return np.full(len(population) * len(cost_ratios), np.nan)
        return np.outer(design.unrounded_optimum(population, measure), np.sqrt(cost_ratios)).ravel()

    return table(
        {
            **scenario_columns(population, len(cost_ratios)),
            "cost_ratio": np.tile(cost_ratios, len(population)),
            **{f"controls_{measure}": found.optimal.T.ravel() for measure, found in compared.items()},
            **{f"unrounded_{measure}": unrounded(measure) for measure in compared},
            "note": notes(
                ((compared["afe"].capped | compared["paf"].capped).T, "max_controls binds."),
                (control_loss > 0, "With lost controls there is no unrounded optimum."),
            ),
        }
    )


def recommendation(cost_ratios: Floats, compared: Comparisons) -> pl.DataFrame:
    each = np.arange(len(cost_ratios))
    worst = [found.worst_efficiency[found.recommended - 1, each] for found in compared.values()]
    return table(
        {
            "cost_ratio": np.repeat(cost_ratios, len(compared)),
            "measure": list(compared) * len(cost_ratios),
            "controls": np.column_stack([found.recommended for found in compared.values()]).ravel(),
            "worst_efficiency": np.column_stack(worst).ravel(),
        }
    )


def rules_of_thumb(cost_ratios: Floats, max_controls: int, control_loss: float) -> pl.DataFrame:
    cost_ratio = np.repeat(cost_ratios, max_controls)
    controls = np.tile(np.arange(1, max_controls + 1), len(cost_ratios))
    return table(
        {
            "cost_ratio": cost_ratio,
            "controls": controls,
            "square_root_rule": design.walter_optimum(cost_ratio, 0),
            "walter_optimum": design.walter_optimum(cost_ratio, control_loss),
            "walter_efficiency": design.walter_efficiency(controls, cost_ratio, control_loss),
            "ury_efficiency": design.ury_efficiency(controls),
        }
    )


def cells(population: Population, max_controls: int, control_loss: float) -> pl.DataFrame:
    designs = [population.expected_cells(controls, control_loss) for controls in range(1, max_controls + 1)]
    enrolled = np.repeat(np.arange(1, max_controls + 1), [len(layout) for layout, _ in designs])

    def labels(name: str) -> np.ndarray:
        return np.tile(np.concatenate([getattr(layout, name) for layout, _ in designs]), len(population))

    return table(
        {
            **scenario_columns(population, len(enrolled)),
            "controls": np.tile(enrolled, len(population)),
            "observed_controls": labels("controls"),
            "case_exposed": labels("case_exposed") == 1,
            "exposed_controls": labels("exposed_controls"),
            "probability": np.concatenate([chances for _, chances in designs], axis=1).ravel(),
        }
    )
