"""The flags for a part of a field, such as --exposure-yes."""

import pytest
from click.testing import CliRunner

from planner.cli.main import planner


@pytest.fixture
def run(tmp_path):
    (file := tmp_path / "study.csv").write_text("case,dose\n" + "1,1\n1,1\n1,0\n0,1\n0,0\n0,0\n" * 5)
    common = [str(file), "--design", "unmatched", "--case", "case", "--exposure", "dose"]
    return lambda verb, *flags: CliRunner().invoke(planner, [verb, *common, *flags])


def test_an_empty_one_is_not_given(run):
    assert "odds ratio is 4" in run("analyse", "--exposure-yes", "", "--exposure-at-least", "").stdout


def test_a_message_names_them_as_they_are_typed(run):
    error = run("analyse", "--exposure-yes", "1", "--exposure-at-least", "1").exception
    assert "either --exposure-at-least or the lists --exposure-yes and --exposure-no" in str(error)


def test_a_wrong_target_is_blamed_on_its_flag(run):
    assert str(run("regress", "--target", "dose=most:0").exception).startswith("--target dose: ")
