"""Runs the application in gunicorn, on a socket that is already bound: `python -m planner.web.server FD`."""

import logging
import sys
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication

from planner.common.logs import configure_logs
from planner.common.settings import Settings
from planner.service.wiring import Services
from planner.web.app import create_app
from planner.web.waiting import THREADS


def _log_as_we_do(_: Any) -> None:
    logger = logging.getLogger("gunicorn.error")
    logger.handlers, logger.propagate = [], True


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

        def load(self) -> Flask:
            return app

    Server().run()


def run(settings: Settings, descriptor: int) -> None:
    configure_logs(settings.log_level)
    serve_app(create_app(Services.of(settings)), descriptor, settings.api_processes)


if __name__ == "__main__":
    run(Settings.from_environment(), int(sys.argv[1]))
