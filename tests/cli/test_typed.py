import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from planner.common import typed


@pytest.mark.parametrize(
    ("text", "large", "value"),
    [
        ("30 %", False, 0.3),
        ("0,3", False, 0.3),
        ("0,125", False, 0.125),
        ("1.125", False, 1.125),
        ("−2e-3", False, -0.002),
        ("30,000", True, 30_000),
        ("1.234.567,5", True, 1_234_567.5),
        ("10 000", True, 10_000),
        ("9223372036854775807", True, 2**63 - 1),
    ],
)
def test_numbers_are_read_as_people_write_them(text, large, value):
    assert typed.number(text, large=large) == value


@pytest.mark.parametrize(("text", "large"), [("1,500", False), ("1.500", True)])
def test_a_mark_that_could_mean_two_things_is_refused(text, large):
    with pytest.raises(ValueError, match=r"write 1500 or 1\.5"):
        typed.number(text, large=large)


@pytest.mark.parametrize("text", ["", "inf", "1_000", "1,2,3", "2x"])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        typed.number(text)


def test_a_comma_parts_a_list_unless_it_is_taken_as_decimal():
    assert typed.axis("1,5; 2 3") == [1, 5, 2, 3]
    assert typed.axis("1,5; 2 3", decimal_comma=True) == [1.5, 2, 3]
    with pytest.raises(ValueError, match="thousands"):
        typed.axis("1,000")


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-15, 1e15), min_size=1, max_size=3))
@example([1.125, 500.0])
def test_what_is_written_out_is_read_back(values):
    assert typed.axis(typed.as_typed(values)) == values
    assert [typed.number(typed.as_typed(values[0]), large=large) for large in (True, False)] == values[:1] * 2
