import threading
from contextlib import ExitStack

import pytest
from werkzeug.serving import make_server

from planner.web.app import create_app
from tests.support.server import Client, new_token
from tests.support.services import with_settings


@pytest.fixture
def idle_api(services):
    """Starts the API with these settings and no worker, so that a job waits until the test runs it."""
    with ExitStack() as stack:

        def start(accepts_link=False, **settings):
            app = create_app(with_settings(services, **settings), accepts_link)
            listener = make_server("127.0.0.1", 0, app, threaded=True)
            threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
            stack.callback(listener.shutdown)
            return Client(f"http://127.0.0.1:{listener.port}", new_token(services.database))

        yield start
