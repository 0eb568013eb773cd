import http.client
import json
import socket
import urllib.error
import urllib.request
from contextlib import closing

import pytest

from tests.api.replies import problem_in
from tests.support.server import Client, new_token
from tests.support.services import DESIGN, study_file, work

SIMULATION = DESIGN | {"sets": 50, "controls": 1}


def by_hand(client, method, path, headers, body=b"", hang_up=False):
    """The status and problem for a request that an HTTP library would not send."""
    with closing(http.client.HTTPConnection(client.url.removeprefix("http://"), timeout=90)) as connection:
        connection.request(
            method, f"/api/v1{path}", None, {"Authorization": f"Bearer {client.token}", **headers}
        )
        connection.send(body)
        if hang_up:
            connection.sock.shutdown(socket.SHUT_WR)
        reply = connection.getresponse()
        return reply.status, json.load(reply)


@pytest.mark.parametrize(
    ("route", "query", "asked", "limit"),
    [
        ("/designs", DESIGN | {"max_controls": 51}, "51", "50"),
        (
            "/designs",
            DESIGN | {"odds_ratio": {"from": 2, "to": 3, "steps": 10**12}},
            "5,000,000,000,000",
            "2,000,000",
        ),
        (
            "/simulations",
            SIMULATION | {"odds_ratio": {"from": 2, "to": 3, "steps": 10_001}},
            "10,001",
            "10,000",
        ),
        ("/simulations", SIMULATION | {"replicates": 10**7 + 1}, "10,000,001", "10,000,000"),
        (
            "/simulations",
            SIMULATION | {"replicates": 10**7, "sets": [*range(1, 202)]},
            "2,010,000,000",
            "2,000,000,000",
        ),
    ],
)
def test_a_query_past_a_limit_is_told_the_limit_and_its_own_size(client, route, query, asked, limit):
    detail = problem_in(client.post(route, query), 422, "limit-exceeded")["errors"][0]["detail"]
    assert detail.startswith(f"{asked} ")
    assert f"limit of {limit} " in detail


def test_json_is_taken_up_to_its_limit_whether_whole_or_in_chunks(client):
    body = json.dumps(DESIGN).encode().ljust(2**20)
    for send in (bytes, lambda content: iter([content[:9], content[9:]])):
        assert client.post("/designs", data=send(body)).ok
        problem_in(client.post("/designs", data=send(body + b" ")), 413, "too-large")


@pytest.mark.parametrize(("has_token", "status"), [(True, 413), (False, 401)])
def test_a_client_that_reads_only_after_sending_everything_gets_its_refusal(client, has_token, status):
    headers = {"Authorization": f"Bearer {client.token}"} if has_token else {}
    with pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.urlopen(
            urllib.request.Request(f"{client.url}/api/v1/designs", bytes(40 * 2**20), headers)
        )
    with refusal.value as reply:
        assert json.load(reply)["status"] == status


@pytest.mark.parametrize("path", ["/designs", "/datasets"])
def test_a_body_that_is_announced_as_too_large_is_refused_unsent(client, path):
    status, problem = by_hand(client, "POST", path, {"Content-Length": 10**10})
    assert status == 413
    assert "10,000,000,000 bytes" in problem["detail"]


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        ({"Content-Length": 999}, study_file()),
        ({"Transfer-Encoding": "chunked"}, b"%x\r\n%b\r\n" % (len(study_file()), study_file())),
        ({"Transfer-Encoding": "chunked"}, b"not a size\r\n"),
    ],
    ids=["short", "no last chunk", "broken chunk"],
)
def test_an_upload_that_breaks_off_is_not_saved(client, headers, body):
    path = f"/datasets/{client.upload(study_file())['id']}"
    assert by_hand(client, "PUT", f"{path}/file", headers, body, hang_up=True)[0] == 400
    assert client.get(path).json()["version"] == 1


def test_an_address_that_is_too_long_is_a_problem_too(client):
    problem_in(client.get(f"/jobs?state={'a' * 9_000}"), 400, "bad-request")


def test_unfinished_jobs_are_limited_for_each_user(idle_api, services):
    client = idle_api(max_unfinished_jobs=2)
    replies = [client.post("/designs", DESIGN | {"cost_ratio": cost}) for cost in (1, 2, 3)]
    assert [reply.status_code for reply in replies[:2]] == [202, 202]
    problem_in(replies[2], 429, "too-many-requests")
    assert int(replies[2].headers["Retry-After"]) > 0
    assert Client(client.url, new_token(services.database)).post("/designs", DESIGN).ok
    work(services)
    assert client.post("/designs", DESIGN).ok


def test_requests_are_limited_for_each_user_across_api_processes(idle_api):
    client, neighbour = idle_api(rate_limit=3), idle_api(rate_limit=3)
    elsewhere = Client(neighbour.url, client.token)
    assert [each.get("/me").status_code for each in (client, elsewhere, client)] == [200] * 3
    problem_in(refusal := elsewhere.get("/me"), 429, "too-many-requests")
    assert 1 <= int(refusal.headers["Retry-After"]) <= 61
    assert neighbour.get("/me").ok


def test_a_full_quota_refuses_an_upload(idle_api):
    reply = idle_api(quota_bytes=10).post("/datasets", files={"file": ("study.csv", study_file())})
    problem_in(reply, 403, "quota-exceeded")
