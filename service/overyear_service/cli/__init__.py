"""The `overyear` command. Each command imports the engine only when it runs, to keep help quick."""

from __future__ import annotations

import io
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from overyear import OveryearError, OveryearWarning, __version__
from overyear.errors import as_written
from overyear_service.cli import (
    demo,
    disaggregate,
    export,
    fit,
    generate,
    hindcast,
    inspect,
    reservoir,
    run,
    select,
    serve,
    validate,
    verify,
)
from overyear_service.cli.terminal import done, note, note_warnings

app = typer.Typer(
    help="Synthetic multi-site inflows that keep seasonal statistics and overyear persistence.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (
    demo.demo,
    inspect.inspect,
    fit.fit,
    generate.generate,
    disaggregate.disaggregate,
    verify.verify,
    validate.validate,
    hindcast.hindcast,
    reservoir.reservoir,
    select.select,
    export.export,
    run.run,
    serve.serve,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"overyear {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. This is the one place where errors and warnings become messages."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if issubclass(category, OveryearWarning):
            note_warnings([as_written(message)])
        else:
            show_other(message, category, *place, **more)

    warnings.showwarning = show
    if isinstance(sys.stdout, io.TextIOWrapper):  # a site's name may not fit the terminal's code
        sys.stdout.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as for Ctrl-C
    try:
        try:
            app()
        finally:
            done()
    except OveryearError as error:
        note(f"Error: {as_written(error)}", "red")
        sys.exit(1)
    except MemoryError:
        note("Error: this machine ran out of memory. Use fewer sites, years or workers.", "red")
        sys.exit(1)
