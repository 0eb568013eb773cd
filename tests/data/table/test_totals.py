"""A total is never counted twice, and data that only sounds like one is never lost."""

import pytest

from tests.data.study import STRATA, TOTALS, TOTALS_TABLE, codes, counts, read, tally, text

BY_EXPOSURE = [["Total", 1, 14, 9], ["Total", 0, 21, 72]]
PILLS = {"design": "unmatched", "case_count": "cases", "control_count": "controls"}


@pytest.mark.parametrize(
    "extra",
    [
        [["Total", None, 35, 81]],
        [[None, None, 35, 81]],
        [["All ages", "all", 35, 81]],
        BY_EXPOSURE,
        [*BY_EXPOSURE, ["Total", None, 35, 81]],
    ],
)
def test_totals_are_set_aside(extra):
    found = tally(read(text([*TOTALS_TABLE, *extra])), TOTALS)
    assert found.counts.rows() == STRATA
    assert found.excluded.select("reason", "row").rows() == [("totals row", 8 + i) for i in range(len(extra))]


def test_subtotals_within_the_table():
    rows = [
        r
        for age, a, b, c, d in STRATA
        for r in ([age, 1, a, c], [age, 0, b, d], [age, "Total", a + b, c + d])
    ]
    assert counts(read(text([TOTALS_TABLE[0], *rows])), TOTALS) == STRATA


def test_totals_that_do_not_add_up_are_kept_with_a_warning():
    sheet = read(text([*TOTALS_TABLE, ["Total", 1, 15, 8], ["Total", 0, 22, 70]]))
    assert (sheet.cells.height, codes(sheet)) == (8, ["possible_totals"])


@pytest.mark.parametrize("last", ["combined", "total", "all"])
def test_a_value_that_sounds_like_a_total(last):
    sheet = read(f"pill,cases,controls\nnone,10,50\nsingle,5,9\n{last},15,4\n")
    exposure = {"column": "pill", "yes": ["single", last]}
    assert counts(sheet, PILLS, exposure=exposure) == [("all", 20, 10, 13, 50)]


def test_a_last_row_that_happens_to_be_the_sum():
    sheet = read("dose,cases,controls\na,1,2\nb,2,3\nc,1,1\nd,1,4\ne,5,10\n")
    assert (sheet.cells.height, codes(sheet)) == (5, [])


def test_a_first_row_of_missing_values_is_no_row_of_units():
    assert read("dose,cases,controls\nnone,NA,NA\nlow,2,3\nhigh,1,1\n").cells.height == 3
