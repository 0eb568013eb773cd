"""The routes for whoever runs the planner."""

from typing import Any, Literal

from flask import Response
from prometheus_client import CONTENT_TYPE_LATEST

from planner.common.errors import Forbidden, Unavailable
from planner.service import monitoring, views
from planner.web import problems
from planner.web.api.shapes import blueprint, content
from planner.web.context import API_ROOT, services, user
from planner.web.guard import public

routes = blueprint("operations", url_prefix="")


class Alive(views.View):
    status: Literal["ok"]


class Ready(Alive):
    checks: dict[str, str]


@routes.get("/healthz", responses={200: Alive})
@public
def get_health() -> dict[str, str]:
    """Whether this process answers."""
    return {"status": "ok"}


@routes.get("/readyz", responses={200: Ready})
@public
def get_readiness() -> Response | dict[str, Any]:
    """Whether the database and the broker answer. A 503 names what is down."""
    checks = monitoring.readiness(services())
    faults = [f"The {name} is {state}." for name, state in checks.items() if state != "ok"]
    if faults:
        return problems.as_response(Unavailable(" ".join(faults)).problem() | {"checks": checks})
    return {"status": "ok", "checks": checks}


@routes.get("/metrics", doc_ui=False)
@routes.get(f"{API_ROOT}/metrics", responses={200: content("Prometheus's text format.", "text/plain")})
def get_metrics() -> Response:
    """Queue depth, job times, failures and cache hits. For admins."""
    if not user().is_admin:
        raise Forbidden("Metrics are for admins. Make a token with: planner token create USER --admin")
    return Response(monitoring.metrics_text(services()), content_type=CONTENT_TYPE_LATEST)
