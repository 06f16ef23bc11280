"""`overyear export`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import field_validator

from overyear.options.analysis import ExportOptions, WorkerOptions
from overyear.records.notes import counted
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, say, show


class ExportFlags(ExportOptions):
    """The options of an export, where a selection may be named by its file."""

    @field_validator("realizations", mode="before")
    @classmethod
    def _read_selection(cls, value: Any) -> Any:
        if not (isinstance(value, str) and value.lower().endswith(".json")):
            return value
        try:
            rows = json.loads(Path(value).read_bytes())
        except OSError as error:
            raise ValueError(f"the file cannot be read ({error.strerror})") from None
        except (ValueError, RecursionError):
            rows = None
        if not (isinstance(rows, list) and rows):
            raise ValueError("the file must hold what `overyear select --json` printed")
        return rows


@with_flags
def export(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A path or a URL.")],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A file or, for pywr and riverware, a folder."
        ),
    ],
    options: ExportFlags,
    run: WorkerOptions,
) -> None:
    """Write an ensemble, or part of it, in a form that other tools read."""
    doing(f"Exporting {store}")
    from overyear_flows.analysis import client_for, export_store

    with client_for(store, run, heavy=False) as client:
        done = export_store(store, output, options, client=client, progress=show)
    say(
        f"Wrote {output}: {counted(done.realizations, 'realization')} at "
        f"{counted(len(done.sites), 'site')}, {done.period}, in {done.units or 'an unknown unit'}."
    )
    for line in done.notes:
        say(line)
