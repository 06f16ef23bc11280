"""The runner's process, which `overyear serve` starts. It stops when that says so, or dies."""

from __future__ import annotations

import os
import signal
import sys
import threading
from contextlib import ExitStack

import filelock

from overyear_flows.prefect_server import prefect_server, use_prefect
from overyear_flows.processes import when_parent_is_done
from overyear_service.logs import log_as_json, log_failure
from overyear_service.settings import Settings

# The service logs for itself, and Prefect's records go to its server.
QUIET_PREFECT = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}


def _prefect(settings: Settings, stack: ExitStack) -> None:
    """Point this process and its children at the outside Prefect server, or at a new one."""
    if not settings.prefect_url:
        server = prefect_server(settings.home / "prefect", wait=False, pages=True)
        use_prefect(stack.enter_context(server) | QUIET_PREFECT)
        return
    os.environ.update(QUIET_PREFECT, PREFECT_API_URL=settings.prefect_url)
    os.environ.setdefault("PREFECT_HOME", str(settings.home / "prefect"))
    if settings.prefect_auth:
        os.environ["PREFECT_API_AUTH_STRING"] = settings.prefect_auth.get_secret_value()


def _run(settings: Settings, stop: threading.Event) -> None:
    with ExitStack() as stack:
        # After a kill of the service, its runner may still be tidying up.
        stack.enter_context(filelock.FileLock(settings.home / "runner.lock"))
        _prefect(settings, stack)

        from overyear_service.jobs.processes import warm_up

        warm_up()
        from overyear_service.context import Service
        from overyear_service.jobs.cluster import shared_cluster
        from overyear_service.jobs.runner import Runner

        log_as_json(settings.log_level)  # importing Prefect has set up logging its own way
        Runner(Service.of(settings), stack.enter_context(shared_cluster(settings)), stop).run()


def main() -> None:
    """Run jobs until told to stop."""
    settings, stop = Settings.of(), threading.Event()
    log_as_json(settings.log_level)
    when_parent_is_done(stop.set)
    signal.signal(signal.SIGTERM, lambda number, frame: stop.set())
    try:
        _run(settings, stop)
    except Exception as error:
        log_failure("runner failed", error)
        sys.exit(1)


if __name__ == "__main__":
    main()
