"""Bad input names its field and the remedy, and equal input is one query."""

import itertools
import json
import math
import subprocess
import sys

import numpy as np
import pytest

import planner
from planner.common.limits import Limits
from planner.queries.registry import parse_query

SCENARIO = {"odds_ratio": 2, "case_exposure": 0.3}
PAIRS = {"controls": 1, "case_exposed": True, "exposed_controls": 0, "sets": 5}
TABLE = {"exposed_cases": 1, "unexposed_cases": 2, "exposed_controls": 3, "unexposed_controls": 4}
VALID = {
    "design": SCENARIO,
    "plan": {**SCENARIO, "goal": {"type": "power"}},
    "simulation": {**SCENARIO, "sets": 30, "controls": 1},
    "analysis": {"design": "matched", "counts": [PAIRS]},
}


def steps(count, start=2, to=3):
    return {"from": start, "to": to, "steps": count}


def parse(kind, changes):
    return parse_query(kind, {**VALID[kind], **changes}, Limits())


@pytest.mark.parametrize(
    ("kind", "changes", "pointer", "remedy"),
    [
        ("design", {"case_exposure": 30}, "/case_exposure", "did you mean 0.3?"),
        ("design", {"case_exposure": [0.1, 30]}, "/case_exposure/1", "did you mean 0.3?"),
        ("design", {"case_exposure": steps(3, 0.1, 90)}, "/case_exposure/to", "did you mean 0.9?"),
        ("design", {"case_exposure": 1}, "/case_exposure", "below 1"),
        ("design", {"case_exposure": None}, "/case_exposure", "control_exposure"),
        ("design", {"control_exposure": 0.2}, "/control_exposure", "not both"),
        ("design", {"odds_ratio": 0}, "/odds_ratio", "positive"),
        ("design", {"odds_ratio": -2}, "/odds_ratio", "positive"),
        ("design", {"odds_ratio": math.nan}, "/odds_ratio", "finite"),
        ("design", {"odds_ratio": [2, math.inf]}, "/odds_ratio/1", "finite"),
        ("design", {"odds_ratio": "2"}, "/odds_ratio", "Give a number"),
        ("design", {"odds_ratio": True}, "/odds_ratio", "Give a number"),
        ("design", {"odds_ratio": []}, "/odds_ratio", "at least one"),
        ("design", {"odds_ratio": itertools.repeat(2)}, "/odds_ratio", "give fewer"),
        ("design", {"odds_ratio": steps(1)}, "/odds_ratio/steps", "at least 2"),
        ("design", {"odds_ratio": steps(10**12)}, "/odds_ratio", "Use fewer values"),
        (
            "design",
            {"odds_ratio": steps(10**3000), "cost_ratio": steps(10**3000)},
            "/odds_ratio/steps",
            "limit",
        ),
        ("design", {"correlation": -0.1}, "/correlation", "at least 0"),
        ("design", {"control_loss": 10}, "/control_loss", "did you mean 0.1?"),
        ("design", {"max_controls": 2.5}, "/max_controls", "whole number"),
        ("design", {"max_control": 4}, "/max_control", "Did you mean 'max_controls'?"),
        ("plan", {"goal": "power"}, "/goal", '{"type": "power"'),
        ("plan", {"goal": {"type": "size"}}, "/goal/type", "power, precision, budget, sets"),
        ("plan", {"goal": {"type": "power", "power": 80}}, "/goal/power", "did you mean 0.8?"),
        ("plan", {"goal": {"type": "power", "power": 0.04}}, "/goal/power", "such as 0.8"),
        (
            "plan",
            {"goal": {"type": "precision", "measure": "paf", "half_width": 5}},
            "/goal/half_width",
            "0.05?",
        ),
        ("plan", {"goal": {"type": "budget", "measure": "paf"}}, "/goal/amount", "add it"),
        ("plan", {"alpha": 5}, "/alpha", "did you mean 0.05?"),
        ("plan", {"case_cost": 0}, "/case_cost", "positive"),
        ("plan", {"pilot": {"design": "unmatched", "counts": [TABLE]}}, "/pilot/design", "'matched'"),
        ("simulation", {"sets": 0}, "/sets", "from 1"),
        ("simulation", {"confidence": 95}, "/confidence", "did you mean 0.95?"),
        ("analysis", {"counts": None}, "/counts", "Give either"),
        ("analysis", {"counts": [{**PAIRS, "sets": -1}]}, "/counts/0/sets", "from 0"),
        ("analysis", {"counts": [{**PAIRS, "sets": 0}]}, "/counts", "check the counts"),
        ("analysis", {"counts": [{**PAIRS, "exposed_controls": 2}]}, "/counts/0/exposed_controls", "at most"),
        ("analysis", {"design": "unmatched", "counts": [TABLE] * 2}, "/counts", "'stratified'"),
        (
            "analysis",
            {"design": "stratified", "counts": [TABLE], "merge_strata": [["x"]]},
            "/merge_strata/0/0",
            "'1'",
        ),
    ],
)
def test_bad_input_names_the_field_and_the_remedy(kind, changes, pointer, remedy):
    with pytest.raises(planner.InvalidInput) as raised:
        parse(kind, changes)
    error = raised.value.errors[0]
    assert error["pointer"] == pointer
    assert remedy in error["detail"]


@pytest.mark.parametrize(
    ("kind", "changes", "most", "setting"),
    [
        ("design", lambda n: {"max_controls": n}, 50, "MAX_CONTROLS"),
        ("design", lambda n: {"odds_ratio": steps(n)}, 400_000, "MAX_DESIGN_ROWS"),
        ("design", lambda n: {"odds_ratio": steps(n), "cells": True}, 50_000, "MAX_DESIGN_ROWS"),
        ("plan", lambda n: {"max_controls": n}, 50, "MAX_CONTROLS"),
        ("plan", lambda n: {"odds_ratio": steps(n)}, 10_000, "MAX_SCENARIOS"),
        ("simulation", lambda n: {"controls": n}, 50, "MAX_CONTROLS"),
        ("simulation", lambda n: {"odds_ratio": steps(n), "sets": [10, 20]}, 5_000, "MAX_SCENARIOS"),
        ("simulation", lambda n: {"replicates": n}, 10**7, "MAX_REPLICATES"),
        ("simulation", lambda n: {"odds_ratio": steps(n), "replicates": 10**7}, 200, "MAX_TOTAL_REPLICATES"),
    ],
)
def test_each_limit_is_allowed_and_one_more_is_refused(kind, changes, most, setting):
    parse(kind, changes(most))
    with pytest.raises(planner.InvalidInput, match=f"past the limit of .*PLANNER_{setting}"):
        parse(kind, changes(most + 1))


@pytest.mark.parametrize(
    ("field", "spellings"),
    [
        ("odds_ratio", [2, 2.0, [2], (2.0, 2), np.int64(2), np.array([2.0]), steps(1, 2, 2)]),
        ("odds_ratio", [[1, 10, 100], {**steps(3, 1, 100), "scale": "log"}]),
        ("odds_ratio", [list(range(1, 2001)), steps(2000, 1, 2000)]),
        ("case_exposure", [[0.1, 0.2, 0.3], [0.1 + 0.2, 0.2, 0.1], steps(3, 0.1, 0.3), steps(3.0, 0.3, 0.1)]),
        ("correlation", [None, 0, -0.0, [0.0]]),
        ("max_controls", [5, 5.0]),
        ("control_loss", [0, 0.0, -0.0]),
    ],
)
def test_equal_spellings_are_one_query(field, spellings):
    assert len({json.dumps(parse("design", {field: x}).normalised(expanded=True)) for x in spellings}) == 1


@pytest.mark.parametrize("kind", VALID)
def test_a_normalised_query_parses_to_itself(kind):
    normalised = parse(kind, {}).normalised()
    assert parse_query(kind, json.loads(json.dumps(normalised)), Limits()).normalised() == normalised


def test_the_library_imports_neither_flask_nor_celery():
    functions = zip(["design", "plan", "simulate", "analyse"], VALID.values(), strict=True)
    calls = "; ".join(f"planner.{name}(**{query!r})" for name, query in functions)
    script = f"import sys, planner; {calls}; print(sorted({{'flask', 'celery'}} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_huge_counts_do_not_hold_up_quick_queries():
    assert parse("analysis", {}).lane == "quick"
    assert parse("analysis", {"counts": [{**PAIRS, "sets": 10**6}]}).lane == "heavy"
