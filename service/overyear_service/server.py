"""Running the service: the HTTP server in this process, and a runner beside it."""

from __future__ import annotations

import gc
import socket
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, suppress

import filelock
import uvicorn

from overyear.errors import OveryearError
from overyear_service.actions.tokens import ensure_administrator
from overyear_service.context import Service
from overyear_service.jobs.prefect_access import check_password
from overyear_service.jobs.supervisor import supervised_runner
from overyear_service.logs import log_as_json, warn
from overyear_service.settings import Settings

SHORT_TOKEN = 16
STOP_SECONDS = 5
KEEP_ALIVE_SECONDS = 75  # longer than clients and load balancers keep an idle connection


def run(settings: Settings, announce: Callable[[str, str | None], None]) -> None:
    """Serve until interrupted. `announce` is given the address, and a first token if one is new."""
    log_as_json(settings.log_level)
    service = Service.of(settings)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        if settings.role != "api":
            stack.enter_context(_sole_user_of_home(settings))
            check_password(settings)
        listener = stack.enter_context(_listen(settings))
        service.storage.check()
        service.catalogue.migrate()
        stack.callback(service.catalogue.engine.dispose)
        if settings.role != "api":
            stack.enter_context(supervised_runner(settings))
        from overyear.maths.blas import one_blas_thread
        from overyear_service.app import create_app  # while the runner starts

        stack.enter_context(one_blas_thread())  # or each request would set and lift the limit

        config = uvicorn.Config(
            create_app(service),
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=STOP_SECONDS,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
        )
        gc.freeze()  # or each full collection would walk all that was imported, in mid-request
        if settings.token and len(settings.token) < SHORT_TOKEN:
            warn(f"OVERYEAR_TOKEN is easy to guess. Give it {SHORT_TOKEN} characters or more.")
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        secret = None if settings.role == "runner" else ensure_administrator(service)
        announce(f"http://{host}:{listener.getsockname()[1]}", secret)
        uvicorn.Server(config).run([listener])


def _sole_user_of_home(settings: Settings) -> AbstractContextManager[object]:
    try:
        return filelock.FileLock(settings.home / "service.lock").acquire(timeout=1)
    except filelock.Timeout:
        raise OveryearError(
            f"Another service is running in {settings.home}. Stop it, or choose another --home."
        ) from None


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise OveryearError(
            f"Cannot listen on {settings.host}, port {settings.port}: {reason}. "
            "Choose another --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener
