import pytest

from tests.api.replies import every_page, problem_in
from tests.support.services import DESIGN, PLAN, file_query, study_file, work


def test_a_job_is_accepted_and_has_no_result_until_it_has_run(idle_api, services):
    client = idle_api()
    reply = client.post("/designs", DESIGN, headers={"Prefer": "wait=0.05"})
    job, path = reply.json(), f"/jobs/{reply.json()['id']}"

    assert (reply.status_code, reply.headers["Location"]) == (202, f"/api/v1{path}")
    assert (job["state"], job["progress"], job["result"], job["started_at"]) == ("queued", 0, None, None)
    assert (job["query"]["odds_ratio"], job["query"]["max_controls"]) == ([2], 5)
    for part in ("tables/optimal", "tables/optimal.csv", "result.xlsx", "figures", "figures/optimal-1.svg"):
        problem_in(client.get(f"{path}/{part}"), 409, "conflict")

    work(services)
    job = client.get(path).json()
    assert (job["state"], job["error"], job["result"]["tables"]["efficiency"]["rows"]) == (
        "succeeded",
        None,
        5,
    )
    assert job["created_at"] <= job["started_at"] <= job["finished_at"]
    problem_in(client.post(f"{path}/cancel"), 409, "conflict")


def test_prefer_wait_returns_the_finished_job(client):
    query = {"odds_ratio": 2.0417, "case_exposure": 0.3}
    reply = client.post("/designs", query, headers={"Prefer": "respond-async, wait=30"})
    assert (reply.status_code, reply.json()["state"], reply.json()["cached"]) == (200, "succeeded", False)


def test_every_spelling_of_a_query_is_answered_from_the_cache(client):
    first = client.answer("/designs", {"odds_ratio": [2, 3, 4], "case_exposure": [0.11, 0.22, 0.33]})
    as_range = '{"from": 0.11, "to": 0.33, "steps": 3}'
    for body in (
        '{"case_exposure": [0.33, 0.11, 0.22], "odds_ratio": [2.0, 3e0, 4, 4]}',
        f'{{"odds_ratio": {{"from": 2, "to": 4, "steps": 3}}, "case_exposure": {as_range}}}',
        f'{{"odds_ratio": [2, 3, 4], "case_exposure": {as_range}, "max_controls": 5.0, "correlation": -0.0}}',
    ):
        reply = client.post("/designs", data=body)
        assert (reply.status_code, reply.json()["cached"], reply.json()["query"]) == (
            200,
            True,
            first["query"],
        )
    assert not client.answer("/designs", first["query"] | {"max_controls": 4})["cached"]


def test_an_idempotency_key_replays_only_its_own_query_for_its_own_user(server, client):
    key = {"Idempotency-Key": "grant-1"}
    first, again, others = (
        each.post("/designs", DESIGN, headers=key).json()["id"]
        for each in (client, client, server.new_client())
    )
    assert first == again != others
    refusal = problem_in(client.post("/plans", PLAN, headers=key), 422, "invalid-input")
    assert "Idempotency-Key" in refusal["detail"]


def test_a_cancelled_job_stays_cancelled_until_it_is_deleted(idle_api, services):
    client = idle_api()
    path = f"/jobs/{client.post('/designs', DESIGN).json()['id']}"
    assert [client.post(f"{path}/cancel").json()["state"] for _ in range(2)] == ["cancelled"] * 2
    work(services)
    assert (client.get(path).json()["state"], client.get(path).json()["result"]) == ("cancelled", None)

    assert client.request("DELETE", path).status_code == 204
    problem_in(client.get(path), 404, "not-found")
    assert client.get("/jobs").json() == {"items": [], "next": None}


def test_lists_are_newest_first_and_their_pages_keep_the_filter(client):
    designs = []
    for _ in range(5):
        designs.insert(0, client.answer("/designs", DESIGN)["id"])
        client.answer("/plans", PLAN)

    pages = every_page(client, "/jobs?kind=design&limit=2")
    assert [[job["id"] for job in page] for page in pages] == [designs[:2], designs[2:4], designs[4:]]
    assert [len(client.get(f"/jobs?state={state}").json()["items"]) for state in ("succeeded", "failed")] == [
        10,
        0,
    ]


def test_a_failed_job_carries_a_problem(client):
    query = file_query(client.upload(study_file())["id"]) | {"exposure": "smokes"}
    job = client.finished(client.post("/analyses", query).json())
    assert (job["state"], job["result"], job["error"]["status"]) == ("failed", None, 422)
    assert job["error"]["errors"][0]["pointer"] == "/exposure"
    assert "smoker" in job["error"]["errors"][0]["detail"]


@pytest.mark.parametrize(
    ("path", "status", "code"), [("/job", 404, "not-found"), ("/designs", 405, "method-not-allowed")]
)
def test_a_wrong_address_is_a_problem_too(client, path, status, code):
    problem_in(client.get(path), status, code)


def test_a_name_is_its_owners_alone_and_can_be_searched_for(server):
    ann, bob, query = server.new_client(), server.new_client(), {"odds_ratio": 2.125, "case_exposure": 0.3}
    hers, his = ann.answer("/designs", query), bob.answer("/designs", query)

    def patch(client, **changes):
        return client.request("PATCH", f"/jobs/{hers['id']}", json=changes)

    def found(client, words):
        return [job["id"] for job in client.get("/jobs", params={"search": words}).json()["items"]]

    assert patch(ann, name=" Grant 100_% ").json() == hers | {"name": "Grant 100_%"}
    assert patch(ann).json()["name"] == "Grant 100_%"
    assert [patch(bob, name="Mine").status_code, patch(ann, name="x" * 201).status_code] == [404, 422]
    assert bob.get(f"/jobs/{his['id']}").json()["name"] is None
    assert [found(ann, "grant 0_%"), found(ann, "gr_nt"), found(bob, "grant")] == [[hers["id"]], [], []]
    assert patch(ann, name=None).json() == hers
