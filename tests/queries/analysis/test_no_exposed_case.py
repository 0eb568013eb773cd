"""With no exposed case, the population's fractions come from the controls."""

import numpy as np
from pytest import approx
from scipy.special import expit

import planner

CELLS = ("exposed_cases", "unexposed_cases", "exposed_controls", "unexposed_controls")


def main_rows(design, counts):
    table = planner.analyse(design=design, counts=counts).tables["estimates"]
    return {row["measure"]: row for row in table.filter(method="mantel_haenszel").to_dicts()}


def in_strata(*tables):
    rows = [dict(zip(CELLS, cells, strict=True), stratum=str(at)) for at, cells in enumerate(tables)]
    return main_rows("stratified", rows)


def test_the_prevented_fraction_of_one_table_is_the_share_of_controls_exposed():
    rows, share = main_rows("unmatched", [dict(zip(CELLS, (0, 6000, 47, 45), strict=True))]), 47 / 92
    found = rows["prevented_population"]
    assert (found["estimate"], found["se"]) == approx((share, np.sqrt(share * (1 - share) / 92)))
    logits = np.log(47 / 45) + np.array([-1.96, 1.96]) * np.sqrt(1 / 47 + 1 / 45)
    assert [found["lower"], found["upper"]] == approx(expit(logits), abs=1e-4)
    assert rows["paf"]["estimate"] == approx(-47 / 45)


def test_strata_count_by_their_cases():
    without_exposure = 20 * (10 + 30) / 30 + 40 * (25 + 25) / 25
    rows = in_strata((0, 20, 10, 30), (0, 40, 25, 25), (0, 0, 5, 0))
    assert rows["prevented_population"]["estimate"] == approx(1 - 60 / without_exposure)


def test_it_is_undefined_without_unexposed_controls_to_compare_with_and_in_sets():
    pairs = [{"controls": 1, "case_exposed": False, "exposed_controls": t, "sets": 20} for t in (0, 1)]
    for rows in (in_strata((0, 20, 10, 30), (0, 4, 5, 0)), main_rows("matched", pairs)):
        assert rows["prevented_population"]["estimate"] is None
        assert "undefined" in rows["prevented_population"]["note"]
