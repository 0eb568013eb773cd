import re

import pytest
from playwright.sync_api import expect

from tests.pages.visitor import Visitor

pytestmark = pytest.mark.xdist_group("pages")


def test_the_printed_link_leads_to_a_first_answer_by_keyboard_alone(open_window, site):
    person = Visitor(open_window(), site)
    person.page.goto(site.sign_in_link)
    assert "token" not in person.page.url
    while person.page.evaluate("document.activeElement.name") != "odds_ratio":
        person.page.keyboard.press("Tab")
    person.page.keyboard.press("Enter")

    person.is_told(
        re.compile(r"For the odds ratio and AFE, match \d controls per case: at least \d+% efficient")
    )
    person.sees_figures(2)


def test_a_mistake_is_shown_beside_its_field_and_what_was_typed_is_kept(visitor):
    visitor.fill({"Odds ratio": "1", "Share exposed": "30", "Cost ratio": "9"})
    visitor.press("Find the best number")
    expect(visitor.field("Share exposed")).to_have_accessible_description(re.compile("did you mean 0.3"))
    expect(visitor.field("Cost ratio")).to_have_value("9")

    visitor.fill({"Share exposed": "0,3"})
    visitor.choose("Controls")
    visitor.press("Find the best number")
    visitor.is_told("For the odds ratio and AFE, match 3 controls per case")  # With no effect, R = √9.
    assert visitor.job()["query"]["control_exposure"] == [0.3]


def test_a_result_can_be_downloaded_reopened_rerun_and_deleted(visitor):
    visitor.fill({"Odds ratio": "1.1 to 10 in 100 steps", "Share exposed": "5%; 12.5%"})
    visitor.press("Find the best number")
    visitor.is_told("match")
    first = visitor.job()
    visitor.sees("planner design --odds-ratio 1.1:10:100 --case-exposure 0.05,0.125")
    for link, start in [
        ("Download for Excel", b"PK"),
        ("as PNG", b"\x89PNG"),
        ("Optimal as CSV", b"odds_ratio,"),
    ]:
        with visitor.page.expect_download() as download:
            visitor.page.get_by_role("link", name=link).first.click()
        assert download.value.path().read_bytes().startswith(start)

    visitor.follow("History")
    visitor.follow("Change")
    expect(visitor.field("Odds ratio")).to_have_value("1.1 to 10 in 100 steps")
    visitor.press("Find the best number")
    assert (visitor.job()["query"], visitor.job()["cached"]) == (first["query"], True)

    visitor.confirm("Delete")
    assert [job["id"] for job in visitor.client.get("/jobs").json()["items"]] == [first["id"]]


def test_a_plan_gives_a_paragraph_to_copy_and_leads_to_a_simulation(visitor):
    visitor.follow(re.compile("^Plan$"))
    expect(visitor.field("Budget")).to_be_hidden()
    visitor.choose("Fit a budget")
    visitor.fill({"Budget": "46,000", "Overhead": "1 000", "Most controls per case": "1"})
    visitor.press("Make the plan")
    visitor.is_told("Enrol 100 cases with 1 control each, at a cost of 46,000")  # 45,000 / (400 + 50)
    visitor.sees_figures(3)
    visitor.page.get_by_role("button", name="Copy").first.click()
    expect(visitor.page.get_by_role("button", name="Copied")).to_be_visible()
    copied = visitor.page.evaluate("navigator.clipboard.readText()")
    assert copied == visitor.job()["result"]["summary"]["protocol_text"]

    visitor.follow("Simulate this plan")
    expect(visitor.field("Number of cases")).to_have_value("50, 75, 100, 125")
    visitor.press("Simulate")
    visitor.is_told("Over 10,000 simulated studies for each of 4 scenarios")
    visitor.sees_figures(2)


def test_a_simulation_shows_progress_and_can_be_cancelled(visitor):
    visitor.follow("Simulate")
    visitor.fill({"Studies to simulate": "10,000,000", "Number of cases": "100 to 2000 in 20 steps"})
    visitor.press("Simulate")
    visitor.page.wait_for_selector("progress:not([value='0.0']):not([value='0'])")
    visitor.press("Cancel")
    visitor.sees("You cancelled this")
    assert visitor.job()["state"] == "cancelled"


def test_a_schedule_is_created_run_paused_and_deleted(visitor):
    visitor.press("Find the best number")
    visitor.follow("Recompute on a schedule")
    visitor.fill({"Name": "Standing grid", "At": "07:30", "Time zone": "Europe/Lndon"})
    visitor.press("Create the schedule")
    visitor.sees("Did you mean 'Europe/London'?")
    visitor.fill({"Time zone": "Europe/London"})
    visitor.press("Create the schedule")
    (schedule,) = visitor.client.get("/schedules").json()["items"]
    assert (schedule["cron"], schedule["timezone"]) == ("30 7 * * 1", "Europe/London")

    for badge in ("first result", "unchanged"):
        visitor.press("Run now")
        visitor.client.finished(visitor.client.get(f"/schedules/{schedule['id']}/runs").json()["items"][0])
        visitor.page.reload()
        visitor.sees(badge)
    visitor.press("Pause")
    assert visitor.client.get(f"/schedules/{schedule['id']}").json()["next_run_at"] is None
    visitor.confirm("Delete")
    assert visitor.client.get("/schedules").json()["items"] == []


def test_nothing_is_wider_than_a_phone(open_window, site):
    person = Visitor(open_window(viewport={"width": 340, "height": 700}), site).sign_in()
    person.press("Find the best number")
    person.is_told("match")
    result = person.page.url.removeprefix(site.url)
    for path in (
        result,
        f"{result}/tables/efficiency",
        "/design",
        "/plan",
        "/simulate",
        "/data",
        "/jobs",
        "/schedules",
        "/tokens",
        "/counts/stratified",
    ):
        person.open(path)
        assert person.page.evaluate("document.documentElement.scrollWidth") <= 340, path
