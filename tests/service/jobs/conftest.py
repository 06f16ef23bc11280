import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest


@pytest.fixture
def database_url():
    return None


@pytest.fixture
def hook():
    """A listener that keeps what it hears, and gives its `answers` before it gives 204."""
    heard, answers = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            if status := answers.pop(0) if answers else 204:  # with none, it hangs up
                self.send_response(status)
                self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a-secret-in-the-path"
        yield SimpleNamespace(url=url, heard=heard, answers=answers)
        server.shutdown()
