"""Working behind a reverse proxy, and under a URL prefix."""

from collections.abc import Iterable
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from werkzeug.middleware.proxy_fix import ProxyFix

from planner.common.settings import Settings


def behind_proxy(app: WSGIApplication, settings: Settings) -> WSGIApplication:
    hops, prefix = settings.trusted_proxies, settings.url_prefix

    def under_prefix(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # Some proxies pass the prefix on and some strip it. Links always have it.
        if f"{environ['PATH_INFO']}/".startswith(f"{prefix}/"):
            environ["PATH_INFO"] = environ["PATH_INFO"].removeprefix(prefix) or "/"
        environ["SCRIPT_NAME"] = prefix
        return app(environ, start_response)

    wrapped = under_prefix if prefix else app
    return ProxyFix(wrapped, x_for=hops, x_proto=hops, x_host=hops, x_prefix=hops) if hops else wrapped
