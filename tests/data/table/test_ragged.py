"""A row with a field too many or too few is read if that moves nothing, and refused if it moves a value."""

import pytest

from planner.common.errors import InvalidInput
from tests.data.study import SETS, SUBJECTS, codes, counts, read

HEADER = "set,case,dose,smoker,notes"


def study(usual, odd, header=HEADER):
    """Each row's fields from the dose on follow a pattern: `usual`, or that of its place in `odd`."""
    rows = [
        f"{number},{case},{odd.get(place, usual).format(dose=10 + place, smoker=smoker)}"
        for place, (number, case, smoker) in enumerate(SUBJECTS)
    ]
    return read("\n".join([header, *rows, ""]))


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("{dose},5,{smoker},", {3: "{dose},{smoker},"}),
        ("{dose},0,{smoker},", {3: "{dose},{smoker},", 8: "{dose},{smoker},"}),
        ("{dose},{smoker}", {3: "{dose},5,{smoker}"}),
        ("{dose},{smoker}", {3: "{dose},1,{smoker}", 8: "{dose},{smoker},seen twice"}),
        ("{dose},{smoker},", {3: "{dose},1,{smoker},"}),
        ("{dose},{smoker},", {3: "{dose},5,,"}),
        ("{dose},{smoker},", {3: "{smoker},"}),
    ],
)
def test_a_shifted_row_is_refused(usual, odd):
    with pytest.raises(InvalidInput, match="Row 5 has"):
        study(usual, odd)


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("{dose},{smoker},", {3: "{dose},{smoker},,"}),
        ("{dose},{smoker},", {3: "{dose},{smoker},seen twice,"}),
        ("{dose},{smoker},seen", {3: "{dose},{smoker},seen,"}),
        ("{dose},{smoker},", dict.fromkeys(range(0, 35, 3), "{dose},{smoker}")),
        ("{dose},{smoker}", {3: "{dose},{smoker},", 8: "{dose},{smoker},seen twice"}),
        ("{dose},{smoker},seen,", {3: "{dose},{smoker},seen"}),
    ],
)
def test_ragged_ends_that_move_nothing(usual, odd):
    sheet = study(usual, odd)
    assert (counts(sheet), codes(sheet)) == (SETS, [])


def test_a_stray_comma_after_a_last_column_of_numbers():
    header = HEADER.removesuffix(",notes")
    sheet = study("{dose},{smoker}", {3: "{dose},{smoker},"}, header)
    assert (counts(sheet), codes(sheet)) == (SETS, [])
    # Where that column may be blank, its value could be the dose's decimals.
    sheet = study("{dose},{smoker}", {3: "{dose},{smoker},", 8: "{dose},"}, header)
    assert "row 5" in dict(sheet.warnings)["uneven_rows"]


def test_a_last_number_that_only_some_rows_have():
    assert counts(study("{dose},{smoker}", dict.fromkeys(range(0, 35, 3), "{dose},{smoker},1"))) == SETS


def test_a_decimal_comma_in_every_row():
    assert codes(study("{dose},0,{smoker},", {})) == ["uneven_rows"]
