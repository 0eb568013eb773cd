from functools import partial

import pytest

from tests.api.replies import every_page, problem_in
from tests.support.services import DESIGN, at_once, file_query, study_file

YEARLY = {"name": "Grid", "cron": "0 6 1 1 *", "timezone": "Asia/Tokyo", "kind": "design", "query": DESIGN}


def test_a_schedule_is_made_paused_and_deleted(client):
    reply = client.post("/schedules", YEARLY)
    path = reply.headers["Location"].removeprefix("/api/v1")
    assert reply.status_code == 201
    assert reply.json()["next_run_at"].endswith("-12-31T21:00:00Z")  # Tokyo is nine hours ahead.
    assert client.get("/schedules").json()["items"] == [client.get(path).json()] == [reply.json()]

    paused = client.request("PATCH", path, json={"enabled": False}).json()
    assert paused == reply.json() | {"enabled": False, "next_run_at": None}
    assert client.request("DELETE", path).status_code == 204
    problem_in(client.get(path), 404, "not-found")


def test_runs_follow_the_newest_version_and_say_whether_the_result_changed(client):
    dataset = client.upload(study_file())["id"]
    schedule = client.post("/schedules", YEARLY | {"kind": "analysis", "query": file_query(dataset)}).json()
    path = f"/schedules/{schedule['id']}"
    problem_in(client.get(f"{path}/latest"), 404, "not-found")

    for _ in range(2):
        client.answer(f"{path}/run", None)
    client.request("PUT", f"/datasets/{dataset}/file", data=study_file(31))
    last = client.answer(f"{path}/run", None)

    runs = [run for page in every_page(client, f"{path}/runs?limit=2") for run in page]
    assert [(run["query"]["version"], run["cached"]) for run in runs] == [(2, False), (1, False), (1, False)]
    assert [run["changed"] for run in runs[:2]] == [True, False]
    assert client.get(f"{path}/latest").json() == last


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"cron": "weekly"}, "/cron"),
        ({"timezone": "Europe/Atlantis"}, "/timezone"),
        ({"kind": "poll"}, "/kind"),
        ({"query": DESIGN | {"case_exposure": 30}}, "/query/case_exposure"),
    ],
)
def test_a_bad_schedule_is_refused_when_made_and_when_changed(client, change, pointer):
    path = f"/schedules/{client.post('/schedules', YEARLY).json()['id']}"
    for reply in (client.post("/schedules", YEARLY | change), client.request("PATCH", path, json=change)):
        assert problem_in(reply, 422, "invalid-input")["errors"][0]["pointer"] == pointer


def test_the_same_key_makes_one_schedule_for_each_user(server, client):
    key = {"headers": {"Idempotency-Key": "portal-17"}}

    made = at_once(*[partial(client.post, "/schedules", YEARLY, **key)] * 4)

    assert [reply.json() for reply in made] == client.get("/schedules").json()["items"] * 4
    clash = client.post("/schedules", YEARLY | {"cron": "@daily"}, **key)
    assert "Idempotency-Key" in problem_in(clash, 422, "invalid-input")["detail"]
    assert server.new_client().post("/schedules", YEARLY, **key).json()["id"] != made[0].json()["id"]


def test_a_deleted_data_set_spoils_no_replay_and_overrides_no_pause(client):
    gone, other = (client.upload(study_file(n))["id"] for n in (30, 31))
    ask = partial(client.post, "/schedules", YEARLY | {"kind": "analysis", "query": file_query(gone)})
    made = ask(headers={"Idempotency-Key": "1"}).json()
    client.request("DELETE", f"/datasets/{gone}")

    assert ask(headers={"Idempotency-Key": "1"}).json()["id"] == made["id"]
    for change in ({"enabled": False}, {"query": file_query(other)}):
        assert client.request("PATCH", f"/schedules/{made['id']}", json=change).json()["enabled"] is False
