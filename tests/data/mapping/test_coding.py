"""Which values become yes, no and missing."""

import pytest

from planner.common.errors import InvalidInput
from tests.data.study import HEADER, SETS, SUBJECTS, codes, counts, read, tally, text


def recoded(yes, no, delimiter=","):
    return read(text([HEADER, *[[s, case, yes if x else no] for s, case, x in SUBJECTS]], delimiter))


def coded(values, delimiter=",", **coding):
    """The tally of a file with one case and one control for each value."""
    sheet = read(
        text([["case", "x"], *[[c, value] for value in values for c in (1, 0)]], delimiter), header=True
    )
    return tally(sheet, {"design": "unmatched", "case": "case", "exposure": {"column": "x", **coding}})


@pytest.mark.parametrize(
    ("yes", "no"),
    [("1.0", "0.00"), (" Yes", "NO "), ("y", "n"), ("TRUE", "false"), ("Exposed", "unexposed"), ("+", "−")],
)
def test_plain_codings(yes, no):
    assert counts(recoded(yes, no)) == SETS


@pytest.mark.parametrize(("yes", "no"), [(1, 2), (2, 1), (1, -1), ("M", "F"), (1, "-"), ("yes", 0)])
def test_other_codings_are_never_guessed(yes, no):
    sheet = recoded(yes, no)
    with pytest.raises(InvalidInput, match=r"Column 'smoker' has .* in row \d+.*not a plain coding"):
        tally(sheet)
    assert counts(sheet, exposure={"column": "smoker", "yes": [yes]}) == SETS


def test_values_match_by_number_or_without_case_and_are_echoed():
    found = coded(["2.0", "02", "Often ", "never", "9", "NA", ".", ""], yes=[2, "OFTEN"], missing=["9.0"])
    assert found.counts.rows() == [("all", 3, 1, 3, 1)]
    echo = found.coding["exposure"]
    assert (echo["yes"], echo["no"], set(echo["missing"])) == (
        ["2", "Often"],
        ["never"],
        {"9", "NA", ".", ""},
    )


@pytest.mark.parametrize(
    ("values", "coding", "message"),
    [
        ([1, 2, 9], {"yes": [1], "no": [2]}, "'x' has '9' in row 6"),
        ([1, 2, 2, 3], {"yes": [1]}, "'x' has '3' in row 8"),
        ([1, 2], {"yes": [3]}, "No row of column 'x' has 3"),
        ([1, 2], {"yes": [1], "no": ["1.0"]}, "more than one"),
        ([0, 3, "<5"], {"at_least": 1}, "'x' has '<5' in row 6"),
        ([0, "inf"], {"at_least": 1}, "'x' has 'inf' in row 4"),
        ([0, "10²"], {"at_least": 1}, "'x' has '10²' in row 4"),
        ([1, 2], {"yes": [1], "at_least": 1}, "not both"),
    ],
)
def test_values_that_cannot_be_placed(values, coding, message):
    with pytest.raises(InvalidInput, match=message):
        coded(values, **coding)


@pytest.mark.parametrize(
    ("below", "above", "delimiter", "threshold"),
    [
        ("0.99", "1", ",", 1),
        ("1,25", "1,5", ";", 1.5),
        ("999,5", "1.000", ";", 1000),
        ("1,250", "2", ";", 2),
        ('"0,5"', '"1,5"', ",", 1),
        ("999.5", '"1,000"', ",", 1000),
        ("999", "1 000", "\t", 1000),
        ("−2", "1e-3", ",", 0),
    ],
)
def test_thresholds_in_each_notation(below, above, delimiter, threshold):
    found = coded([below, below, above, 9], delimiter, at_least=threshold, missing=[9])
    assert found.counts.rows() == [("all", 1, 2, 1, 2)]


@pytest.mark.parametrize(
    ("values", "delimiter"), [(["1.250", 3], ";"), (["1,250", 3], "\t"), (["1.250", "0,5"], "\t")]
)
def test_thousands_or_decimals_is_not_guessed(values, delimiter):
    with pytest.raises(InvalidInput, match=r"'1.250' in row 2"):
        coded(values, delimiter, at_least=2)


def test_doubtful_codings_are_warned_of():
    assert codes(coded([1, ""])) == ["one_level"]
    assert codes(coded(["smoker", "N/A"], yes=["smoker"])) == ["unknown_as_no"]


def test_controls_share_the_coding_of_the_case():
    query = {"design": "matched", "exposure": {"column": "a", "yes": [1]}, "control_exposures": ["b"]}
    with pytest.raises(InvalidInput, match="'b' has '3' in row 3"):
        tally(read("a,b\n1,1\n2,3\n2,1\n"), query)
