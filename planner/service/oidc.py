"""Checks bearer tokens from the institution's OpenID Connect provider."""

from functools import cached_property
from typing import Any

import jwt
import requests

from planner.common.errors import Unauthorized, Unavailable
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
TIMEOUT_SECONDS = 5
PROVIDER_DOWN = "The sign-in provider is not answering. Try again shortly."


class Provider:
    def __init__(self, services: Services, issuer: str) -> None:
        self._services = services
        self._issuer = issuer.rstrip("/")
        self.discovery_url = f"{self._issuer}/.well-known/openid-configuration"

    @cached_property
    def _keys(self) -> jwt.PyJWKClient:
        try:
            address = requests.get(self.discovery_url, timeout=TIMEOUT_SECONDS).json()["jwks_uri"]
        except (requests.RequestException, KeyError, TypeError) as error:
            raise Unavailable(PROVIDER_DOWN) from error
        # An unknown key id fetches the keys again, which is how a rotation is noticed.
        return jwt.PyJWKClient(address, timeout=TIMEOUT_SECONDS, cooldown_duration=_KEY_FETCH_GAP_SECONDS)

    def user_of_token(self, token: str) -> accounts.User:
        try:
            return self.user_of_claims(self._claims(token))
        except jwt.PyJWKClientConnectionError as error:
            raise Unavailable(PROVIDER_DOWN) from error
        except jwt.ExpiredSignatureError:
            raise Unauthorized("This token has expired. Get a new one from your sign-in provider.") from None
        except (jwt.PyJWTError, ValueError):
            raise Unauthorized(
                "This token was not issued for the planner by its sign-in provider. "
                "Check the token's issuer and audience."
            ) from None

    def user_of_claims(self, claims: dict[str, Any]) -> accounts.User:
        name = claims.get("preferred_username") or claims.get("email") or claims.get("name") or claims["sub"]
        return accounts.provider_user(self._services.database, self._issuer, claims["sub"], str(name))

    def _claims(self, token: str) -> dict[str, Any]:
        key_id = jwt.get_unverified_header(token).get("kid")
        if key_id:
            return self._verified(token, self._keys.get_signing_key(key_id))
        # A provider with a single key need not name it.
        try:
            return self._verified(token, self._keys.get_jwk_set().keys[0])
        except jwt.InvalidSignatureError:
            return self._verified(token, self._keys.get_jwk_set(refresh=True).keys[0])

    def _verified(self, token: str, key: jwt.PyJWK) -> dict[str, Any]:
        settings = self._services.settings
        return jwt.decode(
            token,
            key.key,
            _ALGORITHMS.get(str(key.key_type), []),
            audience=settings.oidc_audience or settings.oidc_client_id,
            issuer=[self._issuer, f"{self._issuer}/"],
            leeway=_CLOCK_SKEW_SECONDS,
            options={"require": ["exp", "iss", "aud", "sub"]},
        )
