"""Levels that the data cannot tell apart: no number may stand under a name that it does not belong to."""

import polars as pl
import pytest
from pytest import approx

import planner
from planner.report.kinds.registry import document_of


def totals(rows, *names):
    return pl.DataFrame(rows, [*names, "ill", "well"], orient="row")


def regress(data, **query):
    return planner.regress(data, design="unmatched", case_count="ill", control_count="well", **query)


def by_level(result):
    return dict(result.tables["odds_ratios"].select("level", "estimate").rows())


def by_town(data, reference):
    town = {"column": "town", "reference": reference}
    return regress(data, exposures=["smoker"], covariates=[town], interactions=[["smoker", "town"]])


# The odds ratio is 6 in town b, and 2 in town c. In town a, everyone smokes or no one does.
TOWNS = [("b", 1, 30, 10), ("b", 0, 20, 40), ("c", 1, 20, 20), ("c", 0, 15, 30)]


@pytest.mark.parametrize("smoker", [0, 1])
def test_a_main_effect_is_refused_at_a_reference_level_that_cannot_give_it(smoker):
    data = totals([("a", smoker, 15, 45), *TOWNS], "town", "smoker")
    with pytest.raises(planner.InvalidInput, match=r"'smoker' at 'yes' where 'town' is 'a' cannot be"):
        by_town(data, "a")
    found = by_level(by_town(data, "b"))
    assert [found[level] for level in ("yes", "yes × c", "yes × a")] == [approx(6), approx(2 / 6), None]
    # Between non-smokers, so only if town a has some
    assert found["a"] == (None if smoker else approx((15 / 45) / (20 / 40)))


def test_a_fraction_is_given_only_if_every_exposed_case_has_an_odds_ratio():
    none, everyone = (by_town(totals([("a", n, 15, 45), *TOWNS], "town", "smoker"), "b") for n in (0, 1))
    assert none.tables["fractions"]["estimate"].to_list() == approx([(30 * 5 / 6 + 20 / 2) / 100])
    assert everyone.tables["fractions"]["estimate"].to_list() == [None]
    assert "attributable" not in everyone.summary["headline"]
    assert "left out" in everyone._repr_html_()
    assert everyone.figure("fractions")


def test_a_covariate_has_no_odds_ratio_against_a_reference_that_it_never_meets():
    rows = [("x", "a", 1, 30, 10), ("x", "a", 0, 20, 40)]
    rows += [("y", town, *cells) for town in "bc" for cells in [(1, 6, 1), (0, 10, 10)]]
    data, town = totals(rows, "region", "town", "smoker"), {"column": "town", "reference": "a"}
    result = planner.regress(
        data, strata=["region"], case_count="ill", control_count="well", exposures="smoker", covariates=town
    )
    assert by_level(result) == {"no": 1, "yes": approx(6), "a": 1, "b": None, "c": None}
    assert "do not tell this apart" in " ".join(list(document_of(result).tables(9))[1].footnotes)
