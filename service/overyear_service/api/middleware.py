"""Around every request: an id, protective headers, a line in the log, and its metrics."""

from __future__ import annotations

import secrets
import time
from http import HTTPMethod

from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from overyear_service.api.metrics import Metrics
from overyear_service.api.problems import problem
from overyear_service.logs import log, log_failure

HEADERS = {
    b"cache-control": b"no-store",
    b"content-security-policy": b"default-src 'none'; frame-ancestors 'none'",
    b"referrer-policy": b"same-origin",
    b"x-content-type-options": b"nosniff",
}
PROBES = ("/healthz", "/readyz", "/metrics")
CLIENT_LEFT = 499


class RequestMiddleware:
    """ASGI middleware. It also answers for a fault that nothing else expected."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Serve a request."""
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        identity = scope.setdefault("state", {})["id"] = secrets.token_hex(8)
        started, status = time.perf_counter(), None

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, own = message["status"], list(message["headers"])
                defaults, names = HEADERS | {b"x-request-id": identity.encode()}, dict(own)
                message["headers"] = own + [h for h in defaults.items() if h[0] not in names]
            await send(message)

        try:
            await self._app(scope, receive, send_marked)
        except ClientDisconnect:
            pass
        except Exception as error:
            log_failure("request failed", error, request=identity)
            if status is None:  # otherwise the server breaks the connection
                detail = f"Overyear met a fault. The log has it under the request {identity}."
                await problem(500, detail)(scope, receive, send_marked)
        finally:
            self._note(scope, status or CLIENT_LEFT, time.perf_counter() - started)
        return None

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "unmatched")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(method, route).observe(seconds)
        if route not in PROBES:
            log(
                "request",
                request=scope["state"]["id"],
                method=method,
                path=scope["path"],
                status=status,
                milliseconds=round(1000 * seconds, 1),
                token=getattr(scope["state"].get("token"), "id", None),
            )
