"""Request bodies that are refused unread, that stall, or that end early."""

import time
from collections.abc import Iterable
from contextlib import suppress
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from gunicorn.http.errors import ParseException
from werkzeug.wsgi import ClosingIterator

_SILENCE_SECONDS = 120
_DISCARD_SECONDS, _DISCARD_SILENCE_SECONDS = 60, 5


def _discard_rest(environ: WSGIEnvironment) -> None:
    """Many clients read the reply only once they have sent everything, and would get a broken pipe."""
    deadline = time.monotonic() + _DISCARD_SECONDS
    with suppress(OSError, ParseException):
        environ["gunicorn.socket"].settimeout(_DISCARD_SILENCE_SECONDS)
        while environ["wsgi.input"].read(65_536) and time.monotonic() < deadline:
            pass


def minding_bodies(app: WSGIApplication) -> WSGIApplication:
    def mind(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        # A client that has vanished must not keep its thread for ever.
        environ["gunicorn.socket"].settimeout(_SILENCE_SECONDS)
        if environ.get("CONTENT_LENGTH"):
            # Werkzeug then holds the body to its stated length, so half a file is never taken for all of it.
            environ.pop("wsgi.input_terminated", None)
        elif "HTTP_TRANSFER_ENCODING" not in environ:
            return app(environ, start_response)
        return ClosingIterator(app(environ, start_response), lambda: _discard_rest(environ))

    return mind
