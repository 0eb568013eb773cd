"""The command, Python call and curl line that are shown beside a result ask for that very result."""

import json
import shlex

import pytest

import planner
from planner.queries.local import answer
from planner.report import equivalent
from planner.report.media import exports

SCENARIO = {"odds_ratio": [1.125, 3], "control_exposure": 1e-3, "correlation": [0, 0.2], "control_loss": 0.05}
QUICK_PLAN = SCENARIO | {"verify": False, "case_cost": 1.125, "overhead": 30_000}
MAPPING = {"set": "pair", "case": "case", "exposure": {"column": "packs", "at_least": 1, "missing": [9]}}
BY_CLINIC = {"design": "stratified", "case": "case", "exposure": "smoker", "strata": ["clinic"]}
BY_POSITION = {"design": "matched", "set": "column_1", "case": "column_2", "exposure": "column_4"}
STRATUM = {"exposed_cases": 4, "unexposed_cases": 2, "exposed_controls": 6, "unexposed_controls": 22}
FILE = {"dataset": "-it's $mine.csv"}

CASES = [
    (
        "design",
        SCENARIO | {"cost_ratio": {"from": 1, "to": 9, "steps": 1001, "scale": "log"}, "max_controls": 1},
        {},
    ),
    ("simulation", SCENARIO | {"sets": [30, 1000], "controls": 2, "replicates": 50, "seed": 2**63 - 1}, {}),
    ("plan", QUICK_PLAN | {"goal": {"type": "power"}}, {}),
    ("plan", QUICK_PLAN | {"goal": {"type": "budget", "amount": 1e5, "measure": "afe"}}, {}),
    ("plan", QUICK_PLAN | {"goal": {"type": "precision", "half_width": 0.125, "measure": "paf"}}, {}),
    (
        "plan",
        {"goal": {"type": "sets", "sets": 40}, "verify": False, "pilot": MAPPING},
        FILE | {"header": True},
    ),
    ("analysis", {"design": "stratified", "counts": [{"stratum": "l'été $x", **STRATUM}]}, {}),
    ("analysis", {"design": "matched", **MAPPING}, FILE | {"header": True, "encoding": "utf-8"}),
    ("analysis", BY_CLINIC | {"merge_strata": [["a", "b"]]}, FILE | {"header": 1, "delimiter": "\t"}),
    ("analysis", BY_CLINIC | {"merge_strata": []}, FILE),
    ("analysis", BY_POSITION, FILE | {"header": False}),
]


@pytest.mark.parametrize(("kind", "query", "file"), CASES)
def test_each_form_gives_the_same_result(result_of, pairs_file, kind, query, file):
    lines = pairs_file.read_text().replace(",", file.get("delimiter", ",")).splitlines(keepends=True)
    pairs_file.with_name(FILE["dataset"]).write_text(
        "".join(lines if file.get("header", True) else lines[1:])
    )

    def on(document, data):
        return document | {"pilot": document["pilot"] | data} if "pilot" in document else document | data

    expected = answer(kind, on(query, file))
    as_saved = on(expected.query, {"dataset": "0" * 32, "version": 2} if file else {})

    def as_json(result):
        return json.loads(exports.json_document(result, result.tables))

    command = equivalent.command(kind, as_saved, file)
    assert command.isprintable()
    assert result_of(command.removeprefix("planner ")) == as_json(expected)
    assert as_json(eval(equivalent.python_call(kind, as_saved, file), {"planner": planner})) == as_json(
        expected
    )
    assert json.loads(shlex.split(equivalent.http_call("http://localhost/", as_saved))[-1]) == as_saved
