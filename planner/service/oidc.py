"""Checks bearer tokens from the institution's OpenID Connect provider."""

import logging
import math
import threading
import time
from contextlib import suppress
from typing import Any

import jwt
import requests

from planner.common.errors import Unauthorized, Unavailable
from planner.common.logs import log
from planner.service import accounts
from planner.service.wiring import Services

# Only signatures by a private key: a shared secret or "none" would let a client sign for itself.
_ALGORITHMS = {
    "RSA": ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512"],
    "EC": ["ES256", "ES384", "ES512"],
    "OKP": ["EdDSA"],
}
_CLOCK_SKEW_SECONDS = 10
_KEY_FETCH_GAP_SECONDS = 1
_KEYS_FRESH_SECONDS = 300
_KEYS_LAST_SECONDS = 3600  # So that a short outage of the provider locks nobody out
TIMEOUT_SECONDS = 5
PROVIDER_DOWN = "The sign-in provider is not answering. Try again shortly."


class _Keys:
    """PyJWT's own client asks a dead provider again for every request, and each waits its turn to fail."""

    def __init__(self, discovery_url: str) -> None:
        self._discovery_url, self._lock = discovery_url, threading.Lock()
        self._keys: list[jwt.PyJWK] = []
        self._fetched_at = self._tried_at = -math.inf

    def known(self, within_seconds: float) -> list[jwt.PyJWK]:
        return self._keys if time.monotonic() - self._fetched_at < within_seconds else []

    def refresh(self) -> bool:
        """Whether the provider answered, just now or a moment ago."""
        with self._lock:
            if time.monotonic() - self._tried_at >= _KEY_FETCH_GAP_SECONDS:
                try:
                    self._keys = jwt.PyJWKSet(_fetch(_fetch(self._discovery_url)["jwks_uri"])["keys"]).keys
                    self._fetched_at = self._tried_at = time.monotonic()
                except (requests.RequestException, jwt.PyJWTError, KeyError, TypeError):
                    self._tried_at = time.monotonic()
                    log("sign-in provider unreachable", logging.WARNING, exc_info=True)
            return self._fetched_at == self._tried_at


def _fetch(url: str) -> Any:
    return requests.get(url, timeout=TIMEOUT_SECONDS).json()


class Provider:
    def __init__(self, services: Services, issuer: str) -> None:
        self._services = services
        self._issuer = issuer.rstrip("/")
        self.discovery_url = f"{self._issuer}/.well-known/openid-configuration"
        self._keys = _Keys(self.discovery_url)

    def user_of_token(self, token: str) -> accounts.User:
        try:
            claims = self._claims(token)
        except jwt.ExpiredSignatureError:
            raise Unauthorized("This token has expired. Get a new one from your sign-in provider.") from None
        except (jwt.PyJWTError, ValueError):
            raise Unauthorized(
                "This token was not issued for the planner by its sign-in provider. "
                "Check the token's issuer and audience."
            ) from None
        return self.user_of_claims(claims)

    def user_of_claims(self, claims: dict[str, Any]) -> accounts.User:
        name = claims.get("preferred_username") or claims.get("email") or claims.get("name") or claims["sub"]
        return accounts.provider_user(self._services.database, self._issuer, claims["sub"], str(name))

    def _claims(self, token: str) -> dict[str, Any]:
        key_id = jwt.get_unverified_header(token).get("kid")
        if claims := self._signed_by(self._keys.known(_KEYS_FRESH_SECONDS), key_id, token):
            return claims
        # A signature by no known key is how a rotation is noticed.
        has_answered = self._keys.refresh()
        if claims := self._signed_by(self._keys.known(_KEYS_LAST_SECONDS), key_id, token):
            return claims
        raise jwt.InvalidSignatureError() if has_answered else Unavailable(PROVIDER_DOWN)

    def _signed_by(self, keys: list[jwt.PyJWK], key_id: str | None, token: str) -> dict[str, Any] | None:
        settings = self._services.settings
        for key in keys:
            if key_id in (None, key.key_id) and key.public_key_use in (None, "sig"):
                with suppress(jwt.InvalidSignatureError, jwt.InvalidAlgorithmError):
                    return jwt.decode(
                        token,
                        key.key,
                        _ALGORITHMS.get(str(key.key_type), []),
                        audience=settings.oidc_audience or settings.oidc_client_id,
                        issuer=[self._issuer, f"{self._issuer}/"],
                        leeway=_CLOCK_SKEW_SECONDS,
                        options={"require": ["exp", "iss", "aud", "sub"]},
                    )
        return None
