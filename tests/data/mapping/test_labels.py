"""Value labels are checked however their codes are read, and ordinary words are not taken for answers."""

from dataclasses import replace

import pytest

from planner.common.errors import InvalidInput
from tests.data.study import TOTALS, codes, counts, read, tally, text


def labelled(labels, role="exposure", name="x", **coding):
    """The tally of a file in which each code comes once with each value of the other role."""
    sheet = read(text([[name, "other"], *[[code, other] for code in labels for other in (0, 1)]]))
    sheet = replace(sheet, labels={name: {str(code): label for code, label in labels.items()}})
    query = {"design": "unmatched", "case": "other", "exposure": "other"}
    return tally(sheet, query | {role: {"column": name, **coding}})


@pytest.mark.parametrize(
    ("labels", "role", "coding", "code", "quote"),
    [
        ({0: "Cases", 1: "Controls"}, "case", {"at_least": 1}, "labels_contrary", "Cases"),
        ({0: "Patient", 1: "Healthy"}, "case", {"at_least": 1}, "labels_unconfirmed", "Healthy"),
        ({1: "Yes", 2: "No"}, "exposure", {"at_least": 2}, "labels_contrary", "Yes"),
        (
            {1: "Yes, daily", 2: "Yes, at times", 3: "No"},
            "exposure",
            {"at_least": 2},
            "labels_contrary",
            "No",
        ),
        ({1: "No", 2: "Yes"}, "exposure", {"yes": [1]}, "labels_contrary", "No"),
        ({1: "Control", 2: "Case"}, "case", {"yes": ["Control"]}, "labels_contrary", "Control"),
        ({0: "Smoker", 1: "Non-smoker"}, "exposure", {}, "labels_unconfirmed", "Non-smoker"),
        ({0: "Non-Hodgkin lymphoma", 1: "Healthy"}, "case", {}, "labels_unconfirmed", "Healthy"),
    ],
)
def test_a_reading_that_the_labels_do_not_bear_out(labels, role, coding, code, quote):
    assert repr(quote) in dict(labelled(labels, role, **coding).warnings)[code]


@pytest.mark.parametrize(
    ("code", "label"),
    [
        (3, "Cannot remember"),
        (3, "Weiß nicht"),
        (3, "Ne sait pas"),
        (3, "No sabe"),
        (4, "Unbekannt"),
        (3, "Dose missing"),
    ],
)
def test_an_unknown_at_the_end_of_a_labelled_scale(code, label):
    labels = {0: "Never", 1: "Sometimes", 2: "Often", code: label}
    assert label in dict(labelled(labels, at_least=1).warnings)["possible_unknown_code"]
    found = labelled(labels, at_least=1, missing=[code])
    assert found.counts.rows() == [("all", 2, 1, 2, 1)]
    assert "possible_unknown_code" not in codes(found)


@pytest.mark.parametrize(
    ("labels", "name", "coding", "exposed"),
    [
        ({0: "Female", 1: "Male"}, "sex", {}, 1),
        ({0: "Men", 1: "Women"}, "sex", {"at_least": 1}, 1),
        ({0: "School", 1: "University"}, "university", {}, 1),
        ({0: "No", 1: "Underweight"}, "x", {}, 1),
        ({0: "Vaccinated", 1: "Unvaccinated"}, "unvaccinated", {}, 1),
        ({0: "Unvaccinated", 1: "Vaccinated"}, "x", {}, 1),
        ({0: "Nichtraucher", 1: "Raucher"}, "x", {}, 1),
        ({0: "Control", 1: "Non-Hodgkin lymphoma"}, "x", {}, 1),
        ({0: "None missing", 1: "Few missing", 2: "Some missing"}, "teeth", {"at_least": 1}, 2),
        ({0: "Never", 1: "Yes, lightly", 2: "Heavily"}, "x", {"at_least": 2}, 1),
        ({1: "No", 2: "Yes"}, "x", {"at_least": 2}, 1),
        ({1: "No", 2: "Yes"}, "x", {"yes": ["No"]}, 1),
    ],
)
def test_clean_labels(labels, name, coding, exposed):
    found = labelled(labels, name=name, **coding)
    assert (found.counts.rows(), codes(found)) == ([("all", *[exposed, len(labels) - exposed] * 2)], [])


@pytest.mark.parametrize(
    "labels",
    [
        ("School", "University"),
        ("Normal", "Underweight"),
        ("Vaccinated", "Unvaccinated"),
        ("Vaccinated", "Not vaccinated"),
        ("Healthy", "Non-Hodgkin lymphoma"),
    ],
)
def test_a_word_that_begins_like_a_negation_is_not_refused(labels):
    assert labelled(dict(enumerate(labels))).counts.rows() == [("all", 1, 1, 1, 1)]


def test_counts_that_went_through_a_factor():
    sheet = read("age,smoker,cases,controls\na,1,2,7\na,0,1,9\n")
    found = tally(replace(sheet, labels={"cases": {"1": "12", "2": "30"}}), TOTALS)
    assert (found.counts.rows(), codes(found)) == ([("a", 30, 12, 7, 9)], ["labels_followed"])
    with pytest.raises(InvalidInput, match="labelled 'Unknown'"):
        counts(replace(sheet, labels={"controls": {"9": "Unknown"}}), TOTALS)
