"""Users, their API tokens and their sessions. Only a hash of each secret is stored."""

import hashlib
import secrets
from typing import Annotated, Any, NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from planner.common.errors import NotFound
from planner.common.schema import NUMERIC, Name, Schema
from planner.service import views
from planner.store import accounts
from planner.store.database import Database
from planner.store.models import Token

TOKEN_PREFIX = "planner_"
_LOCAL = ""  # The issuer of users who were made here
_SERVE_USER = "owner"


class User(NamedTuple):
    id: str
    name: str
    is_admin: bool
    token_id: str | None = None
    purpose: str | None = None


class TokenFields(Schema):
    name: Name = Field("API token", description="What the token is for.")
    expires_in_days: Annotated[float, Field(gt=0, le=36_500), NUMERIC] | None = None


def _hash(secret: str) -> str:
    # A secret is 256 random bits, so a slow hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _issue(connection: Connection, lifetime: float | None, **values: Any) -> tuple[str, str]:
    secret = TOKEN_PREFIX + secrets.token_urlsafe(32)
    return accounts.add_token(connection, lifetime, secret_hash=_hash(secret), **values), secret


def local_user(database: Database, name: str, admin: bool = False) -> User:
    """Made if need be."""
    with database.write() as connection:
        user = accounts.ensure_user(connection, _LOCAL, name, name)
        if admin:
            accounts.make_admin(connection, user.id)
    return User(user.id, name, admin or user.is_admin)


def provider_user(database: Database, issuer: str, subject: str, name: str) -> User:
    with database.read() as connection:
        user = accounts.find_user(connection, issuer, subject)
    if not user or name not in (user.name, subject):
        with database.write() as connection:
            user = accounts.ensure_user(connection, issuer, subject, name)
    return User(*user)


def holder_of(database: Database, secret: str) -> User | None:
    with database.read() as connection:
        holder = accounts.token_holder(connection, _hash(secret))
    return User(*holder) if holder else None


def create_token(database: Database, user_id: str, fields: TokenFields) -> views.NewToken:
    lifetime = fields.expires_in_days and fields.expires_in_days * 86_400
    with database.write() as connection:
        token_id, secret = _issue(connection, lifetime, user_id=user_id, purpose="api", name=fields.name)
        return views.NewToken.of(accounts.api_tokens(connection, Token.id == token_id)[0], token=secret)


def list_tokens(database: Database, user_id: str | None) -> list[views.Token]:
    """Everyone's, if no user is given."""
    with database.read() as connection:
        return [views.Token.of(token) for token in accounts.api_tokens(connection, *_owned_by(user_id))]


def revoke_token(database: Database, user_id: str | None, token_id: str) -> None:
    """Anyone's, if no user is given."""
    with database.write() as connection:
        if not accounts.api_tokens(connection, Token.id == token_id, *_owned_by(user_id)):
            raise NotFound("There is no such token. List the tokens to see their ids.")
        accounts.revoke(connection, token_id)


def _owned_by(user_id: str | None) -> list[Any]:
    return [] if user_id is None else [Token.user_id == user_id]


def begin_session(database: Database, user: User, hours: float) -> str:
    """A session that was begun with an API token ends when that token expires or is revoked."""
    parent = user.token_id if user.purpose == "api" else None
    with database.write() as connection:
        return _issue(
            connection, hours * 3600, user_id=user.id, purpose="session", name="", parent_id=parent
        )[1]


def end_session(database: Database, token_id: str) -> None:
    with database.write() as connection:
        accounts.revoke(connection, token_id)


def new_sign_in_link(database: Database) -> str:
    """The secret of the link that `serve` prints. It replaces the one before."""
    user = local_user(database, _SERVE_USER, admin=True)
    with database.write() as connection:
        accounts.delete_links(connection)
        return _issue(connection, None, user_id=user.id, purpose="link", name="")[1]


def cookie_key(database: Database) -> str:
    """Kept in the database, so that every API process has the same one and none has a default."""
    with database.write() as connection:
        return accounts.server_secret(connection, "cookie_key", secrets.token_urlsafe(32))
