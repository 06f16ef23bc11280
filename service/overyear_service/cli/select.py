"""`overyear select`."""

from __future__ import annotations

import json
from typing import Annotated

import typer

from overyear.options.analysis import WorkerOptions
from overyear.options.selection import SelectOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, say, say_json, show, table


@with_flags
def select(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A path or a URL.")],
    options: SelectOptions,
    run: WorkerOptions,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the rows as JSON, which `export` takes.")
    ] = False,
) -> None:
    """Choose a few weighted realizations that stand for an ensemble, or its design droughts."""
    doing(f"Choosing realizations of {store}")
    from overyear.analysis.selection.table import tables
    from overyear_flows.analysis import client_for, selection_rows

    with client_for(store, run, heavy=True) as client:
        rows = selection_rows(store, options, client=client, progress=show)
    if as_json:
        say_json(json.dumps(rows, indent=2))
        return
    for explanation, headings, lines in tables(rows, options):
        say(f"{explanation}\n")
        table(headings, lines, labels=0)
        say()
    say("To export them, save --json to a file, and give that to `overyear export --realizations`.")
