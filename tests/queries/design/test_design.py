"""Designs against Nuamah's (1987) tables.

The two CSV files hold Tables 4.1–4.3 and B.1–B.3 as printed. `exact_step` was computed apart from this
package, and `misprint` marks the printed values that are more than 0.0021 from it.
"""

from pathlib import Path

import polars as pl
import pytest

import planner

GRID_POINT = ["odds_ratio", "case_exposure", "cost_ratio"]


@pytest.fixture(scope="module")
def thesis():
    exposures = {"from": 0.1, "to": 0.9, "steps": 5}
    return planner.design(odds_ratio=[1.5, 2, 2.5, 3, 5, 10], case_exposure=exposures, cost_ratio=[1, 2, 5])


def beside_printed(name, table, keys, column):
    printed = pl.read_csv(
        Path(__file__).with_name(name), schema_overrides=dict.fromkeys(GRID_POINT, pl.Float64)
    )
    ours = pl.when(measure="afe").then(column.format("afe")).otherwise(column.format("paf"))
    return printed.join(table, on=keys).with_columns(ours=ours)


def codes(result):
    return [warning["code"] for warning in result.warnings]


def test_all_180_optimal_ratios(thesis):
    both = beside_printed("optimal_controls.csv", thesis.tables["optimal"], GRID_POINT, "controls_{}")
    assert both.height == 180
    assert both["ours"].to_list() == both["printed_controls"].to_list()


def test_all_720_efficiencies(thesis):
    keys = [*GRID_POINT, "controls"]
    both = beside_printed("relative_efficiency.csv", thesis.tables["efficiency"], keys, "re_{}_step")
    assert (both.height, both["misprint"].sum()) == (720, 9)
    assert both["ours"].to_list() == pytest.approx(both["exact_step"].to_list(), abs=1e-8)
    sound = both.filter(misprint=False)
    assert sound["ours"].to_list() == pytest.approx(sound["printed_step"].to_list(), abs=0.0021)


@pytest.mark.parametrize("measure", ["afe", "paf"])
def test_the_recommendation_has_the_best_worst_efficiency(thesis, measure):
    loss = pl.col(f"var_{measure}") * (pl.col("cost_ratio") + pl.col("controls"))
    rows = thesis.tables["efficiency"].with_columns(efficiency=loss.min().over(GRID_POINT) / loss)
    worst = rows.group_by("cost_ratio", "controls").agg(pl.min("efficiency"))
    for found in thesis.tables["recommendation"].filter(measure=measure).to_dicts():
        best = worst.filter(cost_ratio=found["cost_ratio"]).sort("efficiency").row(-1, named=True)
        assert (found["controls"], found["worst_efficiency"]) == pytest.approx(
            (best["controls"], best["efficiency"])
        )


@pytest.mark.parametrize("loss", [0, 0.3])
def test_without_an_effect_the_classical_rules_hold(loss):
    result = planner.design(odds_ratio=1, case_exposure=0.3, correlation=0.2, cost_ratio=9, control_loss=loss)
    rules, optimal = result.tables["rules_of_thumb"], result.tables["optimal"].row(0, named=True)
    assert rules["square_root_rule"][0] == 3
    assert rules["walter_optimum"][0] == pytest.approx((9 * (1 + loss) / (1 - loss)) ** 0.5)
    assert rules["ury_efficiency"].to_list() == pytest.approx([1, 4 / 3, 3 / 2, 8 / 5, 5 / 3])
    assert rules["walter_efficiency"][2] == pytest.approx(3 * 10 * 2 / (12 * (3 * (1 - loss) + 1 + loss)))
    if loss:
        assert optimal["unrounded_afe"] is None and "lost controls" in optimal["note"]
    else:
        assert optimal["unrounded_afe"] == pytest.approx(3)
        assert result.tables["efficiency"]["re_afe"].to_list() == pytest.approx(
            rules["walter_efficiency"].to_list()
        )


@pytest.mark.parametrize(("cost_ratio", "smaller"), [(2, 1), (6, 2), (12, 3)])
def test_a_tie_goes_to_fewer_controls(cost_ratio, smaller):
    # Without an effect, R and R + 1 tie at k = R(R + 1).
    result = planner.design(
        odds_ratio=1, case_exposure=[0.1, 0.3], cost_ratio=cost_ratio, max_controls=smaller + 1
    )
    assert (
        set(result.tables["optimal"]["controls_afe"])
        == set(result.tables["recommendation"]["controls"])
        == {smaller}
    )


def test_the_cap_is_reported_only_where_it_binds():
    query = {"odds_ratio": 1, "case_exposure": 0.3, "cost_ratio": 25}
    assert codes(planner.design(**query, max_controls=4)) == ["max_controls_binds"]
    assert codes(planner.design(**query, max_controls=5)) == []


def test_a_protective_exposure_mirrors_a_harmful_absence():
    protective = planner.design(odds_ratio=0.25, control_exposure=0.3, correlation=0.2)
    harmful = planner.design(odds_ratio=4, control_exposure=0.7, correlation=0.2)
    variances = [result.tables["efficiency"]["var_log_or"].to_list() for result in (protective, harmful)]
    assert variances[0] == pytest.approx(variances[1])
    assert codes(protective) == ["protective_exposure"]


def test_cells_are_labelled_rightly():
    result = planner.design(
        odds_ratio=[2, 3], case_exposure=0.3, control_loss=0.1, max_controls=2, cells=True
    )
    cell = result.tables["cells"].filter(
        odds_ratio=3, controls=2, observed_controls=1, case_exposed=True, exposed_controls=0
    )
    assert cell["probability"].item() == pytest.approx(2 * 0.9 * 0.1 * 0.3 * 0.875)
