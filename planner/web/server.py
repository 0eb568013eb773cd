"""Runs the application in gunicorn, on a socket that is already bound: `python -m planner.web.server FD`."""

import logging
import sys
from typing import Any
from wsgiref.types import WSGIApplication

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.http.errors import ParseException
from werkzeug.exceptions import BadRequest

from planner.common.logs import configure_logs
from planner.common.settings import Settings
from planner.service.wiring import Services
from planner.web.app import create_app
from planner.web.unread import minding_bodies
from planner.web.waiting import THREADS


def _without_the_request(record: logging.LogRecord) -> bool:
    """gunicorn quotes a request that it cannot handle, and that may hold a token."""
    for event in ("Invalid request", "Error handling request"):
        if str(record.msg).startswith(event):
            record.msg, record.args = event.lower(), ()
    return True


def _log_as_we_do(_: Any) -> None:
    logger = logging.getLogger("gunicorn.error")
    logger.handlers, logger.propagate = [], True
    logger.addFilter(_without_the_request)


def serve_app(app: Flask, descriptor: int, processes: int) -> None:
    options = {
        "bind": f"fd://{descriptor}",
        "workers": processes,
        "worker_class": "gthread",
        "threads": THREADS,
        "graceful_timeout": 3,
        "timeout": 120,
        "loglevel": "warning",
        "forwarded_allow_ips": "",  # PLANNER_TRUSTED_PROXIES alone decides whose headers count.
        "control_socket_disable": True,
        "on_starting": _log_as_we_do,
    }

    class Server(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in options.items():
                self.cfg.set(name, value)

        def load(self) -> WSGIApplication:
            return minding_bodies(app)

    Server().run()


def run(settings: Settings, descriptor: int) -> None:
    configure_logs(settings.log_level)
    app = create_app(Services.of(settings))
    broken = "The chunks of this body are broken. Send it again."
    app.register_error_handler(ParseException, lambda _: app.handle_user_exception(BadRequest(broken)))
    serve_app(app, descriptor, settings.api_processes)


if __name__ == "__main__":
    run(Settings.from_environment(), int(sys.argv[1]))
