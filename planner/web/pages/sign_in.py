"""Signing in with the link that `serve` prints, a token, or the institution's provider; and signing out."""

import re
from typing import Any

import requests
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.flask_client import OAuth
from flask import Blueprint, Flask, current_app, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from joserfc.errors import JoseError

from planner.common.errors import NotFound, Unauthorized, Unavailable
from planner.common.settings import Settings
from planner.service import accounts, oidc
from planner.web.context import services, user
from planner.web.guard import holder_of_token, public

routes = Blueprint("sign_in", __name__)
_OWN_PATH = re.compile(r"/(?![/\\])[!-~]*")


def install(app: Flask, settings: Settings) -> None:
    app.register_blueprint(routes)
    if settings.oidc_issuer and settings.oidc_client_id:
        secret = settings.oidc_client_secret
        app.extensions["sign_in_client"] = OAuth(app).register(
            "provider",
            client_id=settings.oidc_client_id,
            client_secret=secret.get_secret_value() if secret else None,
            server_metadata_url=app.extensions["provider"].discovery_url,
            client_kwargs={
                "scope": "openid profile email",
                "code_challenge_method": "S256",
                "default_timeout": oidc.TIMEOUT_SECONDS,
            },
        )


def _client() -> Any:
    if "sign_in_client" not in current_app.extensions:
        raise NotFound("No sign-in provider is set up here. Sign in with a token.")
    return current_app.extensions["sign_in_client"]


def _page(error: str | None = None) -> ResponseReturnValue:
    has_provider = "sign_in_client" in current_app.extensions
    return render_template("sign_in.html", error=error, has_provider=has_provider), 401 if error else 200


def _begin(person: accounts.User, destination: str | None) -> ResponseReturnValue:
    session.clear()
    session["secret"] = accounts.begin_session(services().database, person, services().settings.session_hours)
    is_ours = destination and _OWN_PATH.fullmatch(destination)
    return redirect(destination if destination and is_ours else url_for("planning.design"), 303)


@routes.get("/sign-in")
@public
def form() -> ResponseReturnValue:
    if "token" not in request.args:
        return _page()
    holder = accounts.holder_of(services().database, request.args["token"])
    # Only the server's own link: with any token, one user could lead another to upload into their account.
    if not holder or holder.purpose != "link":
        return _page("This link has lapsed. Use the one that the planner printed when it last started.")
    return _begin(holder, None)


@routes.post("/sign-in")
@public
def with_token() -> ResponseReturnValue:
    try:
        return _begin(holder_of_token(request.form.get("token", "").strip()), request.args.get("next"))
    except Unauthorized as error:
        return _page(str(error))


@routes.get("/sign-in/provider")
@public
def to_provider() -> ResponseReturnValue:
    session["next"] = request.args.get("next")
    try:
        reply: ResponseReturnValue = _client().authorize_redirect(url_for(".from_provider", _external=True))
    except requests.RequestException as error:
        raise Unavailable(oidc.PROVIDER_DOWN) from error
    return reply


@routes.get("/sign-in/callback")
@public
def from_provider() -> ResponseReturnValue:
    try:
        claims = _client().authorize_access_token()["userinfo"]
    except requests.RequestException as error:
        raise Unavailable(oidc.PROVIDER_DOWN) from error
    except (AuthlibBaseError, JoseError, KeyError, ValueError):
        return _page("Your institution did not confirm who you are. Try again.")
    return _begin(current_app.extensions["provider"].user_of_claims(claims), session.get("next"))


@routes.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    accounts.end_session(services().database, str(user().token_id))
    session.clear()
    return redirect(url_for(".form"), 303)
