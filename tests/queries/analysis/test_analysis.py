"""Analyses of published counts. R's figures are from R 4.2.2: mantelhaen.test, clogit and prop.test."""

import math

import polars as pl
import pytest
from pytest import approx

import planner

CELL = ("controls", "case_exposed", "exposed_controls", "sets")
STRATUM = ("stratum", "exposed_cases", "unexposed_cases", "exposed_controls", "unexposed_controls")

# Nuamah (1987), Tables 3.4, 3.6 and 3.8
OESTROGEN = [(1, 1, 1, 12), (1, 1, 0, 43), (1, 0, 1, 7), (1, 0, 0, 121)]
BLADDER = [(2, 1, 2, 31), (2, 1, 1, 42), (2, 1, 0, 17), (2, 0, 2, 11), (2, 0, 1, 23), (2, 0, 0, 12)]
TONSILS = [(1, 1, 1, 3), (1, 1, 0, 5), (1, 0, 1, 6), (1, 0, 0, 13), (2, 1, 2, 4), (2, 1, 1, 8), (2, 1, 0, 17)]
TONSILS += [(2, 0, 2, 9), (2, 0, 1, 21), (2, 0, 0, 18)]
# Shapiro et al. (1979), the example of Lee (2015)
INFARCTION = [
    ("25-29", 4, 2, 62, 224),
    ("30-34", 9, 12, 33, 390),
    ("35-39", 4, 33, 26, 330),
    ("40-44", 6, 65, 9, 362),
    ("45-49", 6, 93, 5, 301),
]


def matched(rows):
    return planner.analyse(design="matched", counts=[dict(zip(CELL, row, strict=True)) for row in rows])


def stratified(rows, design="stratified", **query):
    return planner.analyse(
        design=design, counts=[dict(zip(STRATUM, row, strict=True)) for row in rows], **query
    )


def estimate(result, measure, method="mantel_haenszel"):
    (row,) = result.tables["estimates"].filter(measure=measure, method=method).to_dicts()
    return row


def result_of_test(result, name):
    (row,) = result.tables["tests"].filter(test=name).to_dicts()
    return row


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result.warnings}


@pytest.mark.parametrize(
    ("rows", "values", "variances"),
    [  # 0.16611296 and 0.0080829 correct misprints.
        (OESTROGEN, (6.143, 0.837, 0.252, 0.3005), (0.16611296, 0.0044021, 0.0016505)),
        (BLADDER, (1.689, 0.408, 0.270, 0.662), (0.05213074, 0.01827645, 0.01062808)),
        (TONSILS, (1.03125, 0.0303, 0.0108, 0.3558), (0.06620757, 0.0622558, 0.0080829)),
    ],
)
def test_the_three_examples_of_the_thesis(rows, values, variances):
    result = matched(rows)
    psi, afe, paf, _ = found = [
        estimate(result, name) for name in ("odds_ratio", "afe", "paf", "case_exposure")
    ]
    assert [row["estimate"] for row in found] == approx(values, abs=5e-4)
    assert [psi["se_log"] ** 2, afe["se"] ** 2, paf["se"] ** 2] == approx(variances, abs=5e-8)


def test_the_first_example_with_matching_ignored():
    unmatched = stratified([("all", 55, 128, 19, 164)], "unmatched")
    for result, method in [(matched(OESTROGEN), "crude"), (unmatched, "mantel_haenszel")]:
        psi, afe, paf = found = [estimate(result, name, method) for name in ("odds_ratio", "afe", "paf")]
        assert [row["estimate"] for row in found] == approx([3.709, 0.730, 0.220], abs=5e-4)
        variances = [psi["se_log"] ** 2, afe["se"] ** 2, paf["se"] ** 2]
        assert variances == approx([0.0847235, 0.0061591, 0.0018160], abs=5e-8)
    share = estimate(unmatched, "case_exposure")
    assert [share["lower"], share["upper"]] == approx([0.238776866512, 0.370517556360])


@pytest.mark.parametrize(
    ("analyse", "rows", "chi_squared", "exact_p", "conditional"),
    [
        (matched, BLADDER, 5.1666666666667, 0.0274026943744, (1.670881, 1.049048, 2.696697)),
        (matched, TONSILS, 0.0166975881262, 0.897893810868, (1.033917, 0.600595, 1.766978)),
        (stratified, INFARCTION, 34.7230313375, 2.02758065243e-07, (3.975749, 2.344003, 6.652134)),
    ],
)
def test_tests_and_exact_limits_agree_with_r(analyse, rows, chi_squared, exact_p, conditional):
    result = analyse(rows)
    assert result_of_test(result, "mantel_haenszel")["statistic"] == approx(chi_squared)
    assert result_of_test(result, "exact")["p_value"] == approx(exact_p)
    row = estimate(result, "odds_ratio", "conditional_ml")
    assert (row["estimate"], row["lower"], row["upper"]) == approx(
        conditional, rel=5e-4
    )  # R's roots are coarse.


def test_other_estimates_for_triples():
    result = matched(BLADDER)
    row = estimate(result, "odds_ratio", "conditional_ml")
    assert (row["estimate"], row["se_log"]) == approx((1.670894772680, 0.227536906136))
    expected = (23 * 17 * 53 + 42 * 11 * 40) / (23**2 * 53 / 2 + 2 * 11**2 * 40)
    assert estimate(result, "odds_ratio", "ejigou_mchugh")["estimate"] == approx(expected)


def test_lees_example():
    result = stratified(INFARCTION)
    psi = estimate(result, "odds_ratio")
    assert (psi["estimate"], psi["wald_lower"], psi["wald_upper"]) == approx(
        (3.9698952, 2.4269825, 6.4936883)
    )
    expected = {  # From a separate implementation of Lee's supplements
        ("err", "constant_err"): (0.56663844, 0.24109249),
        ("paf", "constant_err"): (0.04782769, 0.01625903),
        ("afe", "constant_err"): (0.54880333, 0.07862520),
        ("paf", "heterogeneous"): (0.09260757, 0.02285678),
        ("afe", "heterogeneous"): (0.74724729, 0.06419507),
    }
    for key, values in expected.items():
        assert (estimate(result, *key)["estimate"], estimate(result, *key)["se"]) == approx(values)
    test = result_of_test(result, "err_homogeneity")
    assert (test["statistic"], test["df"], test["p_value"]) == approx((5.80613707, 4, 0.21410141))
    thresholds = result.tables["confounding"].filter(basis="estimate")["err_threshold"]
    assert thresholds.to_list() == approx([2.9698952, 0.56663844, 1.3437165])
    assert set(warnings(result)) == {"small_cells", "err_heterogeneous"}


def test_no_discordant_set_on_one_side_gives_unbounded_and_a_finite_limit():
    result = matched([(1, 1, 0, 9), (1, 0, 0, 5)])
    psi, exact = estimate(result, "odds_ratio"), estimate(result, "odds_ratio", "conditional_ml")
    assert (psi["estimate"], psi["upper"], psi["se"]) == (math.inf, math.inf, None)
    assert psi["lower"] == approx(9 / 1.959963984540054**2)
    assert exact["lower"] == approx(1 / (0.025 ** (-1 / 9) - 1))
    assert "unbounded" in psi["note"] and "unbounded" in result.summary["headline"]
    assert estimate(result, "paf")["estimate"] == 9 / 14  # Nothing was added to the zero cell.
    assert "zero_cell" in warnings(result)


def test_no_discordant_set_at_all_gives_no_estimate():
    result = matched([(1, 1, 1, 4), (1, 0, 0, 5)])
    assert estimate(result, "odds_ratio")["estimate"] is None
    assert estimate(result, "case_exposure")["estimate"] == 4 / 9
    assert "undefined" in result.summary["headline"]


def test_a_negative_paf_is_explained_with_prevented_fractions():
    result = matched([(1, 1, 1, 10), (1, 1, 0, 10), (1, 0, 1, 40), (1, 0, 0, 40)])
    psi, paf = estimate(result, "odds_ratio"), estimate(result, "paf")
    exposed, everyone = estimate(result, "prevented_exposed"), estimate(result, "prevented_population")
    assert (paf["estimate"], exposed["estimate"], everyone["estimate"]) == approx((-0.6, 0.75, 0.375))
    assert (exposed["lower"], everyone["lower"]) == approx((1 - psi["upper"], 1 - 1 / (1 - paf["upper"])))
    assert "protect" in paf["note"] and "protective_exposure" in warnings(result)


def test_sets_are_reported_by_size_and_what_is_dropped_is_listed():
    result = matched([*TONSILS, (0, 1, 0, 6)])
    assert result.summary["sets_by_size"] == [{"controls": 1, "sets": 27}, {"controls": 2, "sets": 77}]
    assert result.tables["excluded"].select("reason", "subjects").rows() == [("set has no control", 6)]
    assert estimate(result, "case_exposure")["estimate"] == 37 / 104


def test_the_coding_is_echoed_so_that_a_flipped_reference_is_seen():
    frame = pl.DataFrame({"case": ["ever"] * 3 + ["never"], "control": ["never"] * 3 + ["ever"]})
    for exposed, psi in [("ever", 3), ("never", 1 / 3)]:
        coding = {"column": "case", "yes": [exposed]}
        result = planner.analyse(frame, design="matched", exposure=coding, control_exposures=["control"])
        assert estimate(result, "odds_ratio")["estimate"] == approx(psi)
        assert result.summary["coding"]["exposure"]["yes"] == [exposed]


def test_one_empty_control_cell_costs_only_the_constant_err_rows():
    rows = [*INFARCTION, ("50+", 5, 8, 0, 31)]
    result = stratified(rows)
    assert estimate(result, "err", "constant_err")["estimate"] is None
    assert (
        "'50+'" in warnings(result)["lee_undefined"] and "merge_strata" in warnings(result)["lee_undefined"]
    )
    assert None not in (estimate(result, "paf")["lower"], estimate(result, "paf", "heterogeneous")["lower"])
    merged = stratified(rows, merge_strata=[["45-49", "50+"]])
    by_hand = stratified([*INFARCTION[:4], ("45+", 11, 101, 5, 332)])
    assert merged.tables["estimates"].equals(by_hand.tables["estimates"])


def test_one_stratum_gives_the_unmatched_estimates():
    result = stratified([("all", 55, 128, 19, 164)])
    assert estimate(result, "err", "constant_err")["estimate"] == approx(55 * 164 / (128 * 19) - 1)
    for method in ("constant_err", "heterogeneous"):
        assert estimate(result, "paf", method)["se"] ** 2 == approx(0.0018160, abs=5e-8)


def test_the_pooled_err_and_both_tests_on_lees_example():
    result = stratified(INFARCTION)
    err = estimate(result, "err")  # By numerical derivatives
    assert [err[name] for name in ("estimate", "se", "lower", "upper")] == approx(
        [1.3437165, 0.39787295, 0.6803656, 2.2689356]
    )
    ratio, fit = (result_of_test(result, name) for name in ("odds_ratio_homogeneity", "err_fit"))
    assert (ratio["statistic"], ratio["df"]) == approx((6.40440754, 4))  # statsmodels
    assert (fit["statistic"], fit["df"]) == approx((10.06312, 4), rel=1e-4)


def test_a_stratum_has_the_fractions_and_limits_of_its_own_table():
    own = stratified(INFARCTION).tables["strata"].row(4, named=True)
    alone = stratified(INFARCTION[4:], "unmatched")
    assert (own["stratum_afe"], own["stratum_paf"]) == approx((1 - 465 / 1806, 6 / 99 * (1 - 465 / 1806)))
    assert (own["lower"], own["upper"]) == approx(
        [estimate(alone, "odds_ratio")[name] for name in ("lower", "upper")]
    )


@pytest.mark.parametrize(
    ("rows", "doubted", "spared"),
    [
        ([("a", 7, 1, 49, 5), ("b", 58, 6, 72, 32)], "pooled ERR", "heterogeneous rows"),
        ([("a", 120, 20, 200, 200), ("b", 300, 200, 200, 200)], "Mantel-Haenszel odds ratio", "pooled ERR"),
        ([("a", 200, 50, 100, 400), ("b", 50, 200, 100, 400)], "in doubt too", "not affected"),
    ],
    ids=["one odds ratio", "one ERR", "neither"],
)
def test_one_piece_of_advice_doubts_only_what_a_test_rejects(rows, doubted, spared):
    said = list(warnings(stratified(rows)).values())
    (advice,) = [message for message in said if "doubt" in message]
    assert doubted in advice
    assert spared not in " ".join(said)
    assert "Rely" not in " ".join(said)


def test_strata_with_an_empty_margin_count_in_neither_test():
    result = stratified([*INFARCTION, ("no controls", 3, 4, 0, 0), ("none exposed", 0, 5, 0, 9)])
    for name in ("odds_ratio_homogeneity", "err_fit"):
        assert result_of_test(result, name) == approx(result_of_test(stratified(INFARCTION), name))
    assert estimate(result, "err")["lower"] > 0
    small = stratified([("a", 3, 1, 2, 4), ("b", 2, 2, 1, 5)])
    assert "little power" in result_of_test(small, "err_fit")["note"]


def test_no_constant_err_is_reported_where_none_fits():
    row = estimate(stratified([("a", 1, 30, 50, 50), ("b", 0, 1, 1, 500)]), "err")
    assert (row["estimate"], row["lower"]) == (None, None)
    assert "No constant ERR fits" in row["note"]


def test_an_interval_that_holds_no_effect_needs_no_confounder():
    limit = matched(TONSILS).tables["confounding"].filter(basis="limit")
    assert limit.select("err_threshold", "e_value").rows() == [(0, 1)]


def test_past_their_limits_only_the_exact_and_lees_rows_are_skipped(monkeypatch):
    monkeypatch.setenv("PLANNER_MAX_LEE_STRATA", "1")
    result = stratified([(name, 2 * 10**8, 10**8, 10**8, 10**8) for name in "ab"])
    assert estimate(result, "odds_ratio")["estimate"] == approx(2)
    assert "too large" in estimate(result, "odds_ratio", "conditional_ml")["note"]
    assert "lee_skipped" in warnings(result)


@pytest.mark.parametrize(
    ("pairs", "limits"),
    [  # By a separate implementation, on a grid of angles
        ((12, 43, 7, 121), (0.1697814, 0.3313785)),
        ((10, 10, 3, 30), (-0.00335358, 0.4412142)),
        ((12, 0, 7, 121), (-math.inf, -0.0681713)),
    ],
)
def test_the_pafs_limits(pairs, limits):
    row = estimate(matched([(*cell[:3], sets) for cell, sets in zip(OESTROGEN, pairs, strict=True)]), "paf")
    assert (row["lower"], row["upper"]) == approx(limits, rel=1e-4)


def test_readers_get_the_names_that_they_know():
    frame = pl.DataFrame({"packs": [3, 3, 3, 0], "other": [0, 0, 0, 3]})
    result = planner.analyse(
        frame, design="matched", exposure={"column": "packs", "at_least": 2}, control_exposures=["other"]
    )
    assert (
        "for “packs” of 2 or more, by the Mantel-Haenszel method in 4 matched pairs"
        in result.summary["headline"]
    )
    assert "McNemar" in result_of_test(result, "mantel_haenszel")["note"]
    assert "McNemar" not in result_of_test(matched(BLADDER), "mantel_haenszel")["note"]
    assert "clogit" in estimate(result, "odds_ratio", "conditional_ml")["note"]
