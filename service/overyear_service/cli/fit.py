"""`overyear fit`."""

from __future__ import annotations

from typing import Annotated

import typer

from overyear.errors import ExistsError
from overyear.options.fit import FitOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import note, progress_bar, say


@with_flags
def fit(
    record: Annotated[
        str,
        typer.Argument(
            metavar="RECORD", help="A CSV file of flows, or a .json file of stated statistics."
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PARAMETERS.json", help="The file to write.")
    ],
    options: FitOptions,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output.")] = False,
) -> None:
    """Fit a model to a record, and write its parameter set."""
    from overyear.files import Location, explained
    from overyear.models.fitting import fit_record, read_source
    from overyear_service.cli.summaries import describe_fit

    source = read_source(record)
    with explained(f"write {output}"):
        if not overwrite and Location.of(output).exists():  # said now, and not after a long fit
            raise ExistsError(f"{output} exists. Choose another name, or pass --overwrite.")
    with progress_bar() as show:
        parameters = fit_record(source, options, show)
    parameters.save(output, overwrite=overwrite)
    describe_fit(parameters)
    for warning in parameters.content.diagnostics.warnings:
        note(f"Warning: {warning}", "yellow")
    say(f"Wrote {output} (digest {parameters.digest[:12]}).")
