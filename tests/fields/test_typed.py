"""One reader serves forms and commands. What could mean two things is never taken silently."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from planner.common import typed
from planner.common.declaration import declarations, with_parts
from planner.common.typed import Doubtful
from planner.queries.registry import KINDS


def notation(name):
    kind, _, field = name.partition(" ")
    return with_parts(declarations(KINDS[kind]))[field].notation


@pytest.mark.parametrize(
    ("field", "text", "value"),
    [
        ("plan control_loss", "30 %", 0.3),
        ("plan control_loss", "0,3", 0.3),
        ("plan control_loss", "0,125", 0.125),
        ("plan covariate_odds_ratio", "1.125", 1.125),
        ("regression exposures.at_least", "−2e-3", -0.002),
        ("plan goal.amount", "30,000", 30_000),
        ("plan goal.amount", "1.234.567,5", 1_234_567.5),
        ("plan goal.amount", "10 000", 10_000),
        ("plan goal.amount", "50k", 50_000),
        ("plan goal.amount", "€1.5M", 1_500_000),
        ("plan case_cost", "$400", 400),
        ("plan case_cost", "US$ 1,200", 1200),
        ("plan case_cost", "400 EUR", 400),
        ("simulation seed", "9223372036854775807", 2**63 - 1),
        ("simulation sets", "30,60", [30, 60]),
        ("simulation sets", "30,60,150", [30, 60, 150]),
        ("simulation sets", "1,000; 10 000, 2k", [1000, 10_000, 2000]),
        ("design odds_ratio", "1.5,2,3", [1.5, 2, 3]),
        ("design odds_ratio", "1, 2", [1, 2]),
        ("design odds_ratio", "0,5; 1,05", [0.5, 1.05]),
        ("design case_exposure", "0,3", [0.3]),
        ("design case_exposure", "12,5%", [0.125]),
        ("design correlation", "0,0.2", [0, 0.2]),
        ("plan controls", "1:2,1:3", [2, 3]),
        ("plan levels", "50%, 0.3, 0.2", [0.5, 0.3, 0.2]),
        ("plan levels", "50,30,20", [50, 30, 20]),
        ("plan levels", "60,40", [60, 40]),
        ("plan goal.power", "97,5%", 0.975),
        ("regression exposures.cuts", "18,5; 25", [18.5, 25]),
        ("analysis exposure.yes", "ever,current", ["ever", "current"]),
        ("analysis exposure.yes", '"No, never"; 007; 1', ["No, never", "007", 1]),
        ("analysis exposure.missing", "98,99", [98, 99]),
    ],
)
def test_text_is_read_as_people_write_it(field, text, value):
    assert notation(field).read(text) == value


@pytest.mark.parametrize(
    ("field", "text", "as_released"),
    [
        ("plan goal.sets", "100,200", 100_200),
        ("plan goal.sets", "100 200", 100_200),
        ("plan goal.amount", "50000,100000", 50_000.1),
        ("plan goal.power", "80,90%", 0.809),
        ("plan levels", "1 200; 800", [1, 200, 800]),
        ("plan case_cost", "400,500", 400_500),
        ("plan matching_cost", "20%", 0.2),
        ("plan odds_ratio", "50%", [0.5]),
        ("plan odds_ratio", "1,2", [1, 2]),
        ("plan odds_ratio", "1,5; 2 3", [1, 5, 2, 3]),
        ("simulation sets", "100,200", [100, 200]),
        ("simulation sets", "1 500", [1, 500]),
        ("regression exposures.cuts", "25,30", [25, 30]),
        ("regression exposures.cuts", "75,65", [75, 65]),
        ("analysis exposure.missing", "99,9", [99, 9]),
    ],
)
def test_a_second_meaning_is_doubted(field, text, as_released):
    with pytest.raises(Doubtful) as doubt:
        notation(field).read(text)
    assert doubt.value.usual == as_released


@pytest.mark.parametrize(
    ("field", "text", "remedy"),
    [
        ("plan covariate_odds_ratio", "1,500", r"write 1500 or 1\.5"),
        ("plan case_cost", "1.500", r"write 1500 or 1\.5"),
        ("plan odds_ratio", "1,000", "thousands"),
        ("plan control_exposure", "10,20%", "two things"),
        ("plan control_exposure", "120%", "120% is more than the whole"),
        ("plan levels", "50%, 30, 20", "on each, or on none"),
        ("plan levels", "60,40%", "on each, or on none"),
        ("plan levels", "30,000; 800", "as 30000"),
        ("plan levels", "1 to 4", "List each value"),
        *(("plan alpha", text, "not a number") for text in ["", "inf", "1_000", "1,2,3", "2x", "$5", "5k"]),
    ],
)
def test_what_cannot_be_read_gets_a_remedy(field, text, remedy):
    with pytest.raises(ValueError, match=remedy) as error:
        notation(field).read(text)
    assert not isinstance(error.value, Doubtful)


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-15, 1e15), min_size=1, max_size=3))
@example([1.125, 500.0])
def test_what_is_written_out_is_read_back(values):
    axis = notation("design cost_ratio")
    assert axis.read(axis.write(values)) == values
    assert [typed.number(typed.as_typed(values[0]), large=large) for large in (True, False)] == values[:1] * 2
    assert typed.number(typed.as_typed(values[0], percent=True)) == values[0]
