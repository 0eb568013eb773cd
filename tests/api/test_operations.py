import json
import socket

import requests
from prometheus_client.parser import text_string_to_metric_families

from tests.api.replies import problem_in
from tests.support.processes import eventually
from tests.support.server import Client, new_token
from tests.support.services import DESIGN, PLAN, file_query, study_file, work

PORTAL = "https://portal.example.org"


def test_health_and_readiness_need_no_token(server):
    assert requests.get(f"{server.url}/healthz").json() == {"status": "ok"}
    assert requests.get(f"{server.url}/readyz").json()["checks"] == {"database": "ok", "broker": "ok"}


def test_metrics_are_for_admins(idle_api, services):
    client = idle_api()
    client.post("/designs", DESIGN)
    work(services)
    client.post("/designs", DESIGN)
    client.post("/designs", DESIGN | {"cost_ratio": 2})
    problem_in(client.get("/metrics"), 403, "forbidden")

    text = Client(client.url, new_token(services.database, admin=True)).get("/metrics").text
    values = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["planner_queue_depth", "quick"] == values["planner_cache_hits_total", "design"] == 1
    assert (
        values["planner_job_seconds_count", "design"],
        values["planner_job_failures_total", "design"],
    ) == (1, 0)


def test_logs_tie_a_job_to_its_request_and_hold_no_token_or_value(server, client):
    query = file_query(client.upload(study_file(note="Quillfeather"), "Quillfeather.csv")["id"])
    reply = client.post("/analyses", query | {"exposure": "note"}, headers={"X-Request-ID": "portal-17"})
    job = client.finished(reply.json())
    assert reply.headers["X-Request-ID"] == "portal-17"
    assert "Quillfeather" in job["error"]["detail"]
    requests.get(f"{server.url}/sign-in", params={"token": client.token})
    with socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2]))) as connection:
        connection.sendall(b"GET /sign-in?token=%b&\xff HTTP/1.1\r\n\r\n" % client.token.encode())
        assert b" 400 " in connection.recv(100)

    def lines():
        return [json.loads(line) for line in server.output.split("\n")[:-1] if line.startswith("{")]

    eventually(lambda: sum(job["id"] in json.dumps(line) and "request_id" not in line for line in lines()))
    of_request = {line["event"]: line for line in lines() if line.get("request_id") == "portal-17"}
    assert (of_request["job submitted"]["job_id"], of_request["request"]["route"]) == (
        job["id"],
        "/api/v1/analyses",
    )
    assert client.token not in server.output
    assert "Quillfeather" not in server.output


def test_a_crash_is_a_problem_that_names_its_request_and_nothing_else(idle_api, monkeypatch):
    monkeypatch.setattr("planner.service.jobs.list_jobs", lambda *_, **__: {}["Quillfeather"])
    reply = idle_api().get("/jobs")
    assert reply.headers["X-Request-ID"] in problem_in(reply, 500, "internal-error")["detail"]
    assert "Quillfeather" not in reply.text


def test_only_listed_origins_may_call_from_a_browser(idle_api, client):
    listed = idle_api(cors_origins=(PORTAL,))

    def preflight(api, origin):
        asked = {
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization, prefer",
        }
        return requests.options(f"{api.url}/api/v1/plans", headers={"Origin": origin, **asked}).headers

    allowed = preflight(listed, PORTAL)
    assert (allowed["Access-Control-Allow-Origin"], allowed["Access-Control-Allow-Headers"]) == (
        PORTAL,
        "authorization, prefer",
    )
    for api, origin in ((listed, f"{PORTAL}.test"), (listed, "https://portalxexample.org"), (client, PORTAL)):
        assert "Access-Control-Allow-Origin" not in preflight(api, origin)
    for query in (PLAN, {}):
        headers = listed.post("/plans", query, headers={"Origin": PORTAL}).headers
        assert headers["Access-Control-Allow-Origin"] == PORTAL
        assert "Location" in headers["Access-Control-Expose-Headers"]


def test_links_keep_the_prefix_however_a_proxy_gives_it(idle_api, services):
    fixed, forwarded = idle_api(url_prefix="/tools/planner"), {"X-Forwarded-Prefix": "/tools/planner"}
    passed_on = Client(f"{fixed.url}/tools/planner", fixed.token)
    for client, headers in ((fixed, {}), (passed_on, {}), (idle_api(trusted_proxies=1), forwarded)):
        reply = [client.post("/designs", DESIGN, headers=headers) for _ in range(2)][-1]
        work(services)
        path = f"/jobs/{reply.json()['id']}"
        links = [
            reply.headers["Location"],
            client.get("/jobs?limit=1", headers=headers).json()["next"],
            client.get(f"{path}/tables/efficiency?limit=1", headers=headers).json()["next"],
            client.get(f"{path}/figures", headers=headers).json()["items"][0]["url"],
        ]
        assert all(link.startswith("/tools/planner/api/v1/jobs") for link in links), links
        assert client.get("/openapi.json", headers=headers).json()["servers"] == [{"url": "/tools/planner"}]


def test_a_proxy_that_is_not_trusted_is_not_heeded(client):
    reply = client.post("/designs", DESIGN, headers={"X-Forwarded-Prefix": "/elsewhere"})
    assert reply.headers["Location"].startswith("/api/v1/")
