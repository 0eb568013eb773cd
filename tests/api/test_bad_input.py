import json

import pytest

from tests.api.replies import problem_in
from tests.support.services import DESIGN, PLAN, file_query


def design(**changes):
    return json.dumps(DESIGN | changes)


@pytest.mark.parametrize(
    ("body", "pointer", "remedy"),
    [
        (design(case_exposure=30), "/case_exposure", "did you mean 0.3?"),
        (design(odds_ratio=[2, 0]), "/odds_ratio/1", "positive odds ratio"),
        (design(odds_ratio=-2), "/odds_ratio", "positive odds ratio"),
        (design(odds_ratio=float("nan")), "/odds_ratio", "finite"),
        (design(odds_ratio=float("inf")), "/odds_ratio", "finite"),
        (design(odds_ratio="2"), "/odds_ratio", "not the text"),
        (design(odds_ratio=[]), "/odds_ratio", "at least one"),
        (design(odds_ration=2), "/odds_ration", "Did you mean 'odds_ratio'?"),
        (design(control_exposure=0.2), "/control_exposure", "not both"),
        (design(**{"\ud800": 1}), "/?", "Unknown field"),
        ('{"case_exposure": 0.3}', "/odds_ratio", "Give the odds ratio"),
        ('{"odds_ratio": 2,', "", "line 1, column"),
        ('{"odds_ratio": 2, "odds_ratio": 3}', "", "twice"),
        ("[1]", "", "JSON object"),
        pytest.param("[" * 100_000, "", "nested too deeply", id="deep"),
        (b'{"\xff": 1}', "", "UTF-8"),
    ],
)
def test_a_bad_design_names_its_field_and_the_remedy(client, body, pointer, remedy):
    (error,) = problem_in(client.post("/designs", data=body), 422, "invalid-input")["errors"]
    assert error["pointer"] == pointer
    assert remedy in error["detail"]


def test_an_empty_body_is_told_all_that_it_lacks(client):
    errors = problem_in(client.post("/designs", data=""), 422, "invalid-input")["errors"]
    assert sorted(error["pointer"] for error in errors) == ["/case_exposure", "/odds_ratio"]


def test_a_power_goal_that_straddles_no_effect_is_refused(client):
    problem = problem_in(client.post("/plans", PLAN | {"odds_ratio": [0.8, 2]}), 422, "invalid-input")
    assert problem["errors"][0]["pointer"] == "/odds_ratio"


@pytest.mark.parametrize(
    "argument", ["limit=0", "limit=x", "before=%00", "kind=%ff%00", "state=done", "page=2"]
)
def test_a_bad_parameter_is_named(client, argument):
    problem = problem_in(client.get(f"/jobs?{argument}"), 422, "invalid-input")
    assert [error["pointer"] for error in problem["errors"]] == [f"/{argument.partition('=')[0]}"]


def test_text_that_a_database_cannot_hold_never_reaches_it(client):
    for text in ("a\x00", "\ud800"):
        problem_in(client.post("/analyses", file_query(text)), 422, "invalid-input")
        problem_in(client.post("/tokens", {"name": text}), 422, "invalid-input")
    for path in ("/jobs/%00", "/datasets/%ff", f"/jobs/{'0' * 32}/tables/%00", "/docs/js/%00"):
        problem_in(client.get(path), 404, "not-found")
    problem_in(client.post("/designs", DESIGN, headers={"Idempotency-Key": "\xff"}), 422, "invalid-input")
    problem_in(client.get("/jobs", headers={"Authorization": "Bearer \xff"}), 401, "unauthorized")
