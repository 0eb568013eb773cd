"""The list of a user's jobs, and cancelling and deleting them."""

from contextlib import suppress

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from planner.common.errors import Conflict
from planner.queries.registry import KINDS
from planner.service import jobs
from planner.web.context import owner
from planner.web.pages.arguments import older_than
from planner.web.pages.forms import to_job

routes = Blueprint("history", __name__, url_prefix="/jobs")
_PAGE = 30


@routes.get("")
def index() -> str:
    kind = request.args.get("kind") if request.args.get("kind") in KINDS else None
    found = jobs.list_jobs(*owner(), older_than(), _PAGE + 1, kind=kind)
    return render_template(
        "history.html", jobs=found[:_PAGE], has_more=len(found) > _PAGE, kind=kind, kinds=KINDS
    )


@routes.post("/<id:id>/cancel")
def cancel(id: str) -> ResponseReturnValue:
    with suppress(Conflict):  # It finished first, and its page shows that.
        jobs.cancel_job(*owner(), id)
    return to_job(jobs.get_job(*owner(), id))


@routes.post("/<id:id>/delete")
def delete(id: str) -> ResponseReturnValue:
    jobs.delete_job(*owner(), id)
    flash("The result is deleted.")
    return redirect(url_for(".index"), 303)
