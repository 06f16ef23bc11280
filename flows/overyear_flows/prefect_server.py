"""A Prefect server of our own: on loopback, behind a secret, and gone when its parent is."""

from __future__ import annotations

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import httpx

from overyear.errors import OveryearError
from overyear_flows.processes import child_process, when_parent_is_done

START_SECONDS = 300  # without compiled bytecode, a first start on a busy machine takes minutes
STOP_SECONDS = 10
STARTED_ONCE, PASSWORD, PORT, LOG = "started-once", "password", "port", "server.log"


@contextmanager
def prefect_server(
    home: Path, *, wait: bool = True, pages: bool = False
) -> Iterator[dict[str, str]]:
    """Run a server with its database in `home`, and yield the environment that its clients need.

    Without `wait` it yields as soon as the server listens, and the first request does the waiting.
    With `pages` it serves Prefect's own. A home keeps its password and, while that is free, its
    port, so that links to those pages last.
    """
    home.mkdir(parents=True, exist_ok=True)
    secret = _password(home / PASSWORD)
    settings = {
        "DO_NOT_TRACK": "1",
        "PREFECT_HOME": str(home),
        "PREFECT_API_AUTH_STRING": secret,
        "PREFECT_SERVER_API_AUTH_STRING": secret,
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",  # after 90 days
        "PREFECT_SERVER_UI_ENABLED": str(pages).lower(),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "pages"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    if not (home / STARTED_ONCE).exists():  # a kill may have left the first migration half done
        for file in home.glob("prefect.db*"):
            file.unlink()
    with (
        (home / LOG).open("w") as errors,
        child_process(
            __name__,
            home,
            STOP_SECONDS,
            env=without_prefect_settings() | settings,
            cwd=home,  # Prefect also reads settings from files in its working folder
            stdout=subprocess.PIPE,
            stderr=errors,
        ) as server,
    ):
        assert server.stdout is not None
        with _starting(home):
            url = f"http://127.0.0.1:{int(server.stdout.readline())}/api"
        if wait:
            _wait_for(url, home)
        proxies_skip = ",".join(filter(None, [os.environ.get("no_proxy"), "127.0.0.1"]))
        yield settings | {"PREFECT_API_URL": url, "no_proxy": proxies_skip}


def _wait_for(url: str, home: Path) -> None:
    with _starting(home):
        httpx.get(f"{url}/health", timeout=START_SECONDS, trust_env=False).raise_for_status()


@contextmanager
def _starting(home: Path) -> Iterator[None]:
    try:
        yield
    except (ValueError, httpx.HTTPError) as error:
        said = (home / LOG).read_text(errors="replace").strip().rpartition("\n")[2] or error
        raise OveryearError(f"The Prefect server did not start: {said}") from error


def _password(file: Path) -> str:
    """Return the USER:PASSWORD in a file that only its owner can read, drawn if there is none."""
    file.touch(mode=0o600)
    if not file.read_text().strip():
        file.write_text(f"overyear:{secrets.token_urlsafe()}\n")
    return file.read_text().strip()


def without_prefect_settings() -> dict[str, str]:
    """Return this process's environment, less what it says about the user's own Prefect."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}


def use_prefect(settings: dict[str, str]) -> None:
    """Give this process these settings in place of the user's own.

    Prefect reads its settings once, so this must come before Prefect is first imported.
    """
    assert "prefect" not in sys.modules, "Prefect has already read its settings"
    for name in os.environ.keys() - without_prefect_settings().keys():
        del os.environ[name]
    os.environ.update(settings)


@contextmanager
def temporary_prefect(meanwhile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Point this process's flows at a server that lasts as long as the context, quietly.

    `meanwhile` is called while the server starts.
    """
    with (
        tempfile.TemporaryDirectory(prefix="overyear-prefect-") as home,
        prefect_server(Path(home), wait=False) as settings,
    ):
        use_prefect(settings | {"PREFECT_LOGGING_LEVEL": "CRITICAL"})
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        meanwhile()
        _wait_for(settings["PREFECT_API_URL"], Path(home))
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=STOP_SECONDS)
            APILogWorker.drain_all(timeout=STOP_SECONDS)


def _serve() -> None:
    """Listen at once and print the port, so that the parent's first request waits for readiness."""
    when_parent_is_done(lambda: os._exit(0))
    try:
        listener = socket.create_server(("127.0.0.1", int(Path(PORT).read_text())))
    except (OSError, ValueError, OverflowError):
        listener = socket.create_server(("127.0.0.1", 0))
        Path(PORT).write_text(f"{listener.getsockname()[1]}\n")
    print(listener.getsockname()[1], flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            Path(STARTED_ONCE).touch()
            await super().main_loop()

    config = uvicorn.Config(
        create_app(final=True), log_level="warning", timeout_graceful_shutdown=2
    )
    Server(config).run([listener])


if __name__ == "__main__":
    _serve()
