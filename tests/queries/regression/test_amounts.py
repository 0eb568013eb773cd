"""Amounts on awkward scales, and levels that may not be levels."""

import numpy as np
import polars as pl
import pytest

import planner
from planner.report.kinds.registry import document_of
from planner.report.media import figures

# The odds ratio between the two incomes is (60·70)/(40·30) = 3.5.
INCOMES = pl.DataFrame({"income": [10_000, 60_000], "ill": [40, 60], "well": [70, 30]})
PLACES = np.arange(120)


def on_totals(data, *exposures, **query):
    counts = {"case_count": "ill", "control_count": "well"}
    return planner.regress(data, design="unmatched", exposures=list(exposures), **counts, **query)


def on_rows(values, **term):
    data = pl.DataFrame({"case": PLACES % 7 < 3, "x": values})
    return planner.regress(data, design="unmatched", case="case", exposures=[{"column": "x", **term}])


def warnings(result):
    return {each["code"]: each["message"] for each in result.warnings}


def test_an_odds_ratio_per_a_small_unit_keeps_its_digits_in_every_medium():
    result = on_totals(INCOMES, {"column": "income", "type": "continuous"})
    document, expected = document_of(result), f"{3.5 ** (1 / 50_000):.6f} ("
    assert expected == "1.000025 ("
    assert expected in result.summary["headline"]
    assert next(iter(document.tables(9))).cells("adjusted")[0].startswith(expected)
    assert expected.encode() in figures.render(document, "odds-ratios", "svg")
    assert "from 10000 to 60000" in warnings(result)["small_unit"]
    assert not on_totals(INCOMES, {"column": "income", "per": 10_000}).warnings


@pytest.mark.parametrize(
    ("target", "is_outside"),
    [({"at_most": 25}, True), ({"at_least": 1e5}, True), ({"value": 0}, True), ({"at_most": 1e4}, False)],
)
def test_a_target_beyond_the_data_is_doubted(target, is_outside):
    result = on_totals(INCOMES, {"column": "income", "per": 10_000, "target": target})
    assert ("target_outside_data" in warnings(result)) == is_outside


def test_the_names_of_quantiles_give_the_groups_that_were_used():
    result = on_rows(20_200_001 + PLACES, quantiles=2)
    median = np.median((20_200_001 + PLACES)[PLACES % 7 >= 3])
    low = result.tables["odds_ratios"].row(0, named=True)
    named = float(low["level"].removeprefix("under "))
    assert "e+" not in low["level"]
    assert (
        low["cases"] + low["controls"]
        == sum(named > 20_200_001 + PLACES)
        == sum(median > 20_200_001 + PLACES)
    )


@pytest.mark.parametrize(
    ("form", "is_doubted"),
    [("{} kg", True), ("${}", True), ("2020-01-{}", True), ("{0}-{0}.9", False), ("site {}", False)],
)
def test_amounts_with_their_units_are_not_taken_for_levels_in_silence(form, is_doubted):
    result = on_rows([form.format(10 + n % 12) for n in PLACES], reference=form.format(10))
    assert ("amounts_as_levels" in warnings(result)) == is_doubted


def test_a_level_that_says_unknown_is_doubted_unless_it_is_listed():
    values = [("never", "current", "Don't know")[n % 3] for n in PLACES]
    assert "Don't know" in warnings(on_rows(values, reference="never"))["possible_unknown_code"]
    for term in ({"missing": ["Don't know"]}, {"levels": values[:3]}):
        assert "possible_unknown_code" not in warnings(on_rows(values, reference="never", **term))
