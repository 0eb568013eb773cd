"""A later version may add to what a release offered, but may not rename or remove any of it."""

import json

import pytest

from tests.surface.surface import RELEASES, answered, names, released_results

RESULTS = released_results()


@pytest.fixture(scope="module")
def offered():
    return names()


@pytest.mark.parametrize("part", ["routes", "flags", "python", "fields", "settings"])
@pytest.mark.parametrize("release", sorted(RELEASES.glob("*.json")), ids=lambda path: path.stem)
def test_every_released_name_is_still_there(release, part, offered):
    released = json.loads(release.read_text())["names"][part]
    assert released
    assert sorted(set(released) - set(offered[part])) == []


def _paths(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(_paths(inner, f"{path}/{name}") for name, inner in value.items()))
    return {path}.union(*(_paths(inner, path) for inner in value)) if isinstance(value, list) else {path}


@pytest.mark.parametrize("name", RESULTS)
def test_a_released_query_gives_its_tables_columns_and_summary_with_additions_last(name):
    then = RESULTS[name]
    now = answered(then.kind, then.query)

    assert list(now.tables)[: len(then.tables)] == list(then.tables)
    for table, released in then.tables.items():
        assert list(now.tables[table].schema.items())[: released.width] == list(released.schema.items())
    assert _paths(then.summary) <= _paths(now.summary)
    assert _paths(then.query) <= _paths(now.query)
