"""An id and a log line for each request."""

import re
import secrets
import time

from flask import Flask, Response, g, request

from planner.common import logs

_SAFE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)


def install(app: Flask) -> None:
    @app.before_request
    def begin() -> None:
        given = request.headers.get("X-Request-ID", "")
        logs.request_id.set(given if _SAFE_ID.fullmatch(given) else secrets.token_hex(8))
        g.started = time.monotonic()

    @app.after_request
    def end(response: Response) -> Response:
        response.headers["X-Request-ID"] = logs.request_id.get() or ""
        rule, state = request.url_rule, g.__dict__
        # The route's pattern, not the address, which may hold a sign-in token.
        logs.log(
            "request",
            method=request.method,
            route=rule.rule if rule else None,
            id=(request.view_args or {}).get("id"),
            status=response.status_code,
            user_id=state["user"].id if "user" in state else None,
            seconds=round(time.monotonic() - state["started"], 4),
        )
        return response

    @app.teardown_request
    def forget(_: BaseException | None) -> None:
        logs.request_id.set(None)  # The thread goes on to serve others.
