"""`overyear serve`."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from overyear_service.cli.terminal import say


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def serve(
    home: Annotated[
        str | None, _flag("FOLDER", "Where the service keeps its data. By default, ~/.overyear.")
    ] = None,
    host: Annotated[
        str | None, _flag("H", "The address to listen on. By default, 127.0.0.1.")
    ] = None,
    port: Annotated[str | None, _flag("P", "The port: by default 8000, and 0 for any.")] = None,
    role: Annotated[
        str | None,
        _flag("NAME", "all (the default), api to serve only HTTP, or runner to run only jobs."),
    ] = None,
) -> None:
    """Run the service: its API and web page, with Prefect and Dask behind them.

    Variables that start with OVERYEAR_ swap in PostgreSQL, S3, or your own Dask and Prefect.
    """
    from overyear_service.server import run
    from overyear_service.settings import Settings

    settings = Settings.of(home=home, host=host, port=port, role=role)

    def announce(address: str, token: str | None) -> None:
        say(f"Overyear is at {address}")
        if token:
            say(f"The first token, shown only this once: {token}")
        if settings.role != "api" and not settings.prefect_url:
            password = settings.home / "prefect" / "password"
            say(f"Jobs link to Prefect's pages, whose password is in {password}")
        say(f"Its home is {settings.home}. Press Ctrl-C to stop.")

    run(settings, announce)
