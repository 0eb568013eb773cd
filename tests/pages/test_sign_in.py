import re

import pytest
import requests
from oidc_provider_mock import run_server_in_thread
from playwright.sync_api import expect

from tests.pages.visitor import Visitor
from tests.support.server import Client, Server, post_form

pytestmark = [pytest.mark.xdist_group("pages"), pytest.mark.slow]
PORTAL = "https://portal.example.org"


def test_a_token_is_made_and_revoked_and_signing_out_ends_the_session(visitor, site):
    visitor.follow("API tokens")
    visitor.fill({"What it is for": "Laptop"})
    visitor.press("Make a token")
    program = Client(site.url, visitor.page.locator("#new-token").inner_text())
    assert program.get("/me").json() == visitor.client.get("/me").json()
    visitor.confirm("Revoke")
    assert program.get("/me").status_code == 401

    cookies = {cookie["name"]: cookie["value"] for cookie in visitor.page.context.cookies()}
    assert requests.get(f"{site.url}/jobs", cookies=cookies, allow_redirects=False).status_code == 200
    visitor.press("Sign out")
    assert requests.get(f"{site.url}/jobs", cookies=cookies, allow_redirects=False).status_code == 303


def test_a_form_needs_its_csrf_token_and_the_api_ignores_the_cookie(site):
    session, client = requests.Session(), site.new_client()
    reply = post_form(session, f"{site.url}/sign-in", token=client.token)
    assert "HttpOnly; Path=/planner; SameSite=Lax" in reply.headers["Set-Cookie"]

    assert session.post(f"{site.url}/design", {"odds_ratio": "2", "exposure": "0.3"}).status_code == 403
    assert client.get("/jobs").json()["items"] == []
    assert session.get(f"{site.url}/api/v1/jobs").status_code == 401
    policy = session.get(f"{site.url}/design").headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy


@pytest.mark.parametrize(
    ("asked", "reached"),
    [
        ("/planner/jobs", "/planner/jobs"),
        ("//example.org", "/planner/plan"),
        ("/\\example.org", "/planner/plan"),
        ("https://example.org", "/planner/plan"),
    ],
)
def test_signing_in_leads_on_only_within_the_site(site, asked, reached):
    url = f"{site.url}/sign-in?next={requests.utils.quote(asked)}"
    assert post_form(requests.Session(), url, token=site.new_client().token).headers["Location"] == reached


def test_a_wrong_token_and_a_link_with_an_api_token_are_refused(site):
    assert post_form(requests.Session(), f"{site.url}/sign-in", token="planner_wrong").status_code == 401
    assert requests.get(f"{site.url}/sign-in", {"token": site.new_client().token}).status_code == 401


def test_the_institutions_provider_signs_a_person_in_and_its_portal_may_frame_the_pages(
    open_window, tmp_path, monkeypatch
):
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")
    with run_server_in_thread() as provider:
        issuer = f"http://localhost:{provider.server_port}"
        institution = {"oidc_issuer": issuer, "oidc_client_id": "planner", "oidc_client_secret": "secret"}
        with Server(tmp_path, **institution, frame_ancestors=PORTAL, trusted_proxies=1) as site:
            person = Visitor(open_window(), site)
            # The provider's own page asks another host for its style sheet.
            person.page.route(
                re.compile("^https://"), lambda route: route.fulfill(body="", content_type="text/css")
            )
            person.open("/schedules")
            person.follow("Sign in with your institution")
            person.page.locator("input[name=sub]").fill("researcher")
            person.press("Authorize")
            expect(person.page.locator("footer")).to_contain_text("Signed in as researcher")
            assert person.page.url == f"{site.url}/schedules"
            with person.page.expect_request(re.compile(f"^{issuer}/.*id_token_hint=")):
                person.press("Sign out")

            assert requests.get(f"{site.url}/sign-in/callback?code=1&state=2").status_code == 401
            headers = requests.get(f"{site.url}/sign-in", headers={"X-Forwarded-Proto": "https"}).headers
    assert f"frame-ancestors {PORTAL}" in headers["Content-Security-Policy"]
    assert {"Secure", "HttpOnly", "SameSite=None"} <= set(headers["Set-Cookie"].split("; "))
