"""Checks that many tests make of a reply."""


def problem_in(reply, status, code):
    assert (reply.status_code, reply.headers["Content-Type"]) == (status, "application/problem+json"), (
        reply.text
    )
    problem = reply.json()
    assert (problem["type"], problem["status"]) == (f"urn:planner:problem:{code}", status)
    return problem


def every_page(client, path, key="items"):
    pages = []
    while path:
        page = client.get(path.removeprefix("/api/v1")).json()
        pages.append(page[key])
        path = page["next"]
    return pages
