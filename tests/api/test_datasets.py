from urllib.parse import unquote

import pytest

from tests.api.replies import problem_in
from tests.data.writers import xlsx
from tests.support.services import file_query, study_file, table_query


def odds_ratio(client, job):
    return client.rows(job, "estimates")[0]["estimate"]


def test_an_upload_is_described_and_its_suggestion_can_be_run(client):
    content = b"pair;case;exposure\n" + b"".join(
        b"%d;1;%d\n%d;0;%d\n" % (pair, pair < 6, pair, pair >= 6) for pair in range(8)
    )
    reply = client.post("/datasets", files={"file": ("pairs.csv", content)}, data={"name": "Pilot"})
    saved = reply.json()

    assert (reply.status_code, reply.headers["Location"]) == (201, f"/api/v1/datasets/{saved['id']}")
    assert (saved["name"], saved["version"], saved["rows"]) == ("Pilot", 1, 16)
    assert (saved["columns"][1]["name"], sorted(saved["columns"][1]["values"])) == ("case", ["0", "1"])
    job = client.answer("/analyses", saved["suggested"] | {"dataset": saved["id"]})
    assert odds_ratio(client, job) == pytest.approx(6 / 2)

    client.request("PATCH", f"/datasets/{saved['id']}", json={"name": "Main"})
    assert [each["name"] for each in client.get("/datasets").json()["items"]] == ["Main"]


def test_versions_keep_their_bytes_and_a_job_records_the_one_it_used(client):
    contents = [b"\xef\xbb\xbf" + study_file(30), study_file(45), study_file(60)]
    dataset = client.upload(contents[0])["id"]
    path = f"/datasets/{dataset}/file"
    assert client.request("PUT", path, files={"file": ("more.csv", contents[1])}).json()["version"] == 2
    assert client.request("PUT", path, data=iter([contents[2]])).json()["version"] == 3

    assert [client.get(path, params={"version": n}).content for n in (1, 2, None)] == contents
    problem_in(client.get(f"{path}?version=4"), 404, "not-found")
    for asked, version, exposed_cases in (({}, 3, 60), ({"version": 1}, 1, 30)):
        job = client.answer("/analyses", file_query(dataset) | asked)
        assert job["query"]["version"] == version
        assert odds_ratio(client, job) == pytest.approx((exposed_cases / 70) / (15 / 85))


def test_deleting_a_data_set_takes_its_results_and_no_others(client):
    gone, kept = (client.upload(study_file())["id"] for _ in range(2))
    made, other = (client.answer("/analyses", file_query(each))["id"] for each in (gone, kept))
    assert client.get(f"/jobs/{made}/tables/counts").ok

    assert client.request("DELETE", f"/datasets/{gone}").status_code == 204
    for path in (
        f"/datasets/{gone}",
        f"/datasets/{gone}/file",
        f"/jobs/{made}",
        f"/jobs/{made}/tables/counts",
    ):
        problem_in(client.get(path), 404, "not-found")
    assert client.get(f"/jobs/{other}/tables/counts").ok


def test_the_cache_tells_nothing_of_another_users_data(server):
    for client in (server.new_client(), server.new_client()):
        for query in (file_query(client.upload(study_file())["id"]), table_query()):
            assert [client.answer("/analyses", query)["cached"] for _ in range(2)] == [False, True]


def test_a_file_name_stays_text_in_the_download_header(client):
    name = "=例 1;b.csv"
    headers = client.get(f"/datasets/{client.upload(study_file(), f'../{name}')['id']}/file").headers
    plain, exact = headers["Content-Disposition"].split("; filename*=UTF-8''")
    assert (plain, unquote(exact)) == ('attachment; filename="___1_b.csv"', name)
    assert (headers["Content-Type"], headers["X-Content-Type-Options"]) == (
        "application/octet-stream",
        "nosniff",
    )


def test_what_cannot_be_read_is_refused_and_the_server_goes_on(client):
    good = ("study.csv", study_file())
    for form, pointer in (
        ({"files": {"file": ("cut.xlsx", xlsx([["a"], [1]])[:900])}}, "/file"),
        ({"files": {"file": ("cut.sav", b"$FL2" + bytes(range(256)))}}, "/file"),
        ({"files": {"file": ("empty.csv", b"")}}, "/file"),
        ({"files": {"data": good}}, "/file"),
        ({"files": [("file", good), ("file", good)]}, "/file"),
        ({"files": {"file": good}, "data": {"encoding": "runes"}}, "/encoding"),
        ({"files": {"file": good}, "params": {"separator": ";"}}, "/separator"),
    ):
        assert (
            problem_in(client.post("/datasets", **form), 422, "invalid-input")["errors"][0]["pointer"]
            == pointer
        )
    assert client.get("/datasets").json()["items"] == []
    assert client.upload(study_file())["rows"] == 4


def test_a_file_past_a_limit_is_refused(idle_api):
    client = idle_api(
        max_upload_bytes=20_000, max_unpacked_bytes=50_000, max_dataset_rows=4, max_dataset_columns=4
    )
    for name, content, setting in (
        ("heavy.csv", bytes(20_001), "UPLOAD_BYTES"),
        ("long.csv", study_file() + b"1,1,1,none\n", "DATASET_ROWS"),
        ("wide.csv", b"a,b,c,d,e\n1,2,3,4,5\n", "DATASET_COLUMNS"),
        ("packed.xlsx", xlsx([["a", "b"], ["x" * 30_000, "y" * 30_000]]), "UNPACKED_BYTES"),
    ):
        assert (
            setting
            in problem_in(client.post("/datasets", files={"file": (name, content)}), 413, "too-large")[
                "detail"
            ]
        )
    path = f"/datasets/{client.upload(study_file())['id']}/file"
    problem_in(client.request("PUT", path, data=iter([study_file() * 2_000])), 413, "too-large")
