"""An OpenID Connect provider that signs whatever a test asks, and is strict about the client's login."""

import threading
import time
from urllib.parse import unquote_plus, urlencode

import jwt
from cryptography.hazmat.primitives.asymmetric import ec
from flask import Flask, redirect, request
from werkzeug.serving import make_server

CLIENT, SECRET = "planner", "a+b %2F:c/é~"


class Provider:
    def __init__(self):
        self.person, self.key_requests, self.answers = {"sub": "ann"}, 0, threading.Event()
        self.answers.set()
        self.change_key()
        app = Flask(__name__)
        app.get("/.well-known/openid-configuration")(self._discovery)
        app.get("/keys")(self._keys)
        app.get("/authorize")(self._authorize)
        app.post("/token")(self._token)
        self._server = make_server("127.0.0.1", 0, app, threaded=True)
        self.url = f"http://127.0.0.1:{self._server.port}"
        self.settings = {"oidc_issuer": self.url, "oidc_client_id": CLIENT, "oidc_client_secret": SECRET}
        self.offers = {"end_session_endpoint": f"{self.url}/leave"}

    def change_key(self):
        """It keeps its id, as some providers' do."""
        self._key = ec.generate_private_key(ec.SECP256R1())

    def sign(self, headers=None, clock=0, **claims):
        now = int(time.time()) + clock
        usual = {"iss": self.url, "aud": CLIENT, "sub": "ann", "iat": now, "nbf": now, "exp": now + 300}
        return jwt.encode(usual | claims, self._key, "ES256", {"kid": "only"} | (headers or {}))

    def _discovery(self):
        paths = {"jwks_uri": "keys", "authorization_endpoint": "authorize", "token_endpoint": "token"}
        known = {"issuer": self.url, "id_token_signing_alg_values_supported": ["ES256"]}
        return known | self.offers | {name: f"{self.url}/{path}" for name, path in paths.items()}

    def _keys(self):
        self.key_requests += 1
        self.answers.wait()
        return {"keys": [jwt.algorithms.ECAlgorithm.to_jwk(self._key.public_key(), True) | {"kid": "only"}]}

    def _authorize(self):
        onward = urlencode({"code": request.args["nonce"], "state": request.args["state"]})
        return redirect(f"{request.args['redirect_uri']}?{onward}")

    def _token(self):
        login = request.authorization
        if (unquote_plus(login.username), unquote_plus(login.password)) != (CLIENT, SECRET):
            return {"error": "invalid_client"}, 401
        id_token = self.sign(nonce=request.form["code"], **self.person)
        return {"access_token": "unused", "token_type": "Bearer", "id_token": id_token}

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answers.set()
        self._server.shutdown()
