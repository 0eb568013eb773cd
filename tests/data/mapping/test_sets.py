"""Placeholder sets and their remedies, and a case that is repeated beside each of its controls."""

import pytest

from planner.common.errors import InvalidInput
from planner.data.mapping.fields import with_missing_values
from tests.data.study import HEADER, SETS, SUBJECTS, codes, counts, read, tally, text

IN_CENTRES = [[row[0] // 8, row[0] % 8 + 1, *row[1:]] for row in SUBJECTS]
BESIDE = {"design": "matched", "exposure": "own", "control_exposures": ["other"]}


def with_unmatched(*centres, cases=1):
    extra = [[centre, 0, case, 1 - case] for centre in centres for case in [1] * cases + [0] * 4]
    return read(text([["centre", *HEADER], *IN_CENTRES, *extra]))


@pytest.mark.parametrize("columns", [["centre", "set"], "centre,set"])
@pytest.mark.parametrize("typed", [["set=0"], ["0 / 0", "1 / 0"], ["0"]])
def test_each_way_to_leave_out_a_placeholder_keeps_centre_0(columns, typed):
    found = tally(with_unmatched(0, 1), set=with_missing_values(columns, typed))
    assert found.counts.rows() == SETS
    assert codes(found) == ["missing_in_one_column"] * (typed == ["0"])


def test_a_centre_can_still_be_left_out():
    found = counts(with_unmatched(0, 1), set=with_missing_values(["centre", "set"], ["centre=0", "set=0"]))
    assert found == SETS[2:]  # Those of centre 0 are the first seven.


@pytest.mark.parametrize("columns", [["centre", "set"], ["set", "centre"]])
def test_the_remedy_names_the_column(columns):
    assert (
        "list 'set=0' in"
        in dict(tally(with_unmatched(0, 1), set=columns).warnings)["possible_placeholder_set"]
    )
    with pytest.raises(InvalidInput, match="list 'set=0' in"):
        tally(with_unmatched(1, cases=2), set=columns)


@pytest.mark.parametrize("last", [9, 12])
def test_a_real_set_9_with_one_more_control(last):
    rows = [[number, case, case] for number in range(1, last + 1) for case in (1, 0)]
    found = tally(read(text([HEADER, *rows, [9, 0, 1]])))
    assert (found.counts.rows(), codes(found)) == ([(1, True, 0, last - 1), (2, True, 1, 1)], [])


@pytest.mark.parametrize("name", ["case_id", "Fallnummer", "id"])
@pytest.mark.parametrize("by_control", [False, True])
def test_a_row_per_control_whatever_the_id_is_called(name, by_control):
    rows = [[f"K{case}", case % 2, int(case % 3 == control)] for case in range(10) for control in range(3)]
    rows = rows[::3] + rows[1::3] + rows[2::3] if by_control else rows
    found = tally(read(text([[name, "own", "other"], *rows])), BESIDE)
    assert f"{name!r} repeats" in dict(found.warnings)["sets_repeated"]


@pytest.mark.parametrize("is_sorted", [False, True])
def test_pairs_beside_columns_that_repeat_for_other_reasons(is_sorted):
    rows = [[pair % 2 * (10 + pair % 3), pair // 4, pair % 2, int(pair % 3 == 0)] for pair in range(40)]
    sheet = read(text([["dose", "age", "own", "other"], *(sorted(rows) if is_sorted else rows)]))
    assert codes(tally(sheet, BESIDE)) == []
