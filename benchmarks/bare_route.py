"""The baseline of HTTP: a Flask route that reads one row, under the planner's own gunicorn set-up."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask
from sqlalchemy import create_engine, text

from benchmarks.server import Server, stopping
from planner.common.settings import Settings
from planner.web.server import serve_app


@contextmanager
def beside(server: Server) -> Iterator[str]:
    """The route's address. It has the server's database and as many processes."""
    with socket.create_server(("127.0.0.1", 0), backlog=2048) as listener:
        arguments = (
            server.database.url.render_as_string(hide_password=False),
            listener.fileno(),
            server.settings.api_processes,
        )
        command = [sys.executable, "-m", __name__, *map(str, arguments)]
        with stopping(subprocess.Popen(command, pass_fds=[listener.fileno()], text=True)):
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/users/{server.user.id}"


def _create_app(database_url: str) -> Flask:
    app, engine = Flask(__name__), create_engine(database_url, pool_size=8)
    statement = text("SELECT id, name FROM users WHERE id = :id")

    @app.get("/users/<user_id>")
    def get_user(user_id: str) -> dict[str, Any]:
        with engine.connect() as connection:
            return connection.execute(statement, {"id": user_id}).one()._asdict()

    return app


if __name__ == "__main__":
    serve_app(_create_app(sys.argv[1]), int(sys.argv[2]), Settings(api_processes=int(sys.argv[3])))
