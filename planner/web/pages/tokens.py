"""A user's own API tokens."""

from flask import Blueprint, Response, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from planner.common.quantity import Quantity
from planner.service import accounts
from planner.web.context import services, user
from planner.web.pages.forms import Form

routes = Blueprint("tokens", __name__, url_prefix="/tokens")
_DAYS = Quantity("a number of days", 0, 36_500, "ratio")


@routes.route("", methods=["GET", "POST"])
def index() -> Response:
    form, database, created = Form(request.form), services().database, None
    if request.method == "POST":
        given = {
            "name": form["name"].strip() or None,
            "expires_in_days": form.read_as("expires_in_days", _DAYS),
        }
        with form.catching():
            fields = accounts.TokenFields.parse(
                {name: value for name, value in given.items() if value is not None}
            )
            if not form.errors:
                created, form = accounts.create_token(database, user().id, fields, user().lifetime), Form({})
    response = form.page("tokens.html", tokens=accounts.list_tokens(database, user().id), created=created)
    response.headers["Cache-Control"] = "no-store"
    return response


@routes.post("/<id:id>/revoke")
def revoke(id: str) -> ResponseReturnValue:
    accounts.revoke_token(services().database, user().id, id)
    flash("The token is revoked.")
    return redirect(url_for(".index"), 303)
