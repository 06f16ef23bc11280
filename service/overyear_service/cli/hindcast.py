"""`overyear hindcast`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from overyear.options.fit import FitOptions
from overyear.options.reading import ReadOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.inspect import describe_record
from overyear_service.cli.terminal import doing, note, note_warnings, show
from overyear_service.cli.validate import AsJson, Overwrite, check_vacant, hand_over


@with_flags
def hindcast(
    records: Annotated[
        list[str],
        typer.Argument(metavar="RECORD...", help="A file of flows, or several (one a gauge)."),
    ],
    options: FitOptions,
    reading: ReadOptions,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="REPORT.html",
            help="The page to write, or a .json file. By default, NAME-hindcast.html here.",
        ),
    ] = None,
    as_json: AsJson = False,
    overwrite: Overwrite = False,
) -> None:
    """Fit each half of a record, and see whether the ensemble's ranges hold the other half."""
    doing("Reading the record")
    from overyear.analysis.hindcast.report import Hindcast
    from overyear.analysis.hindcast.trials import run_hindcast
    from overyear.records.reading import read

    if output is None and not as_json:
        output = f"{Path(records[0]).stem or 'record'}-hindcast.html"
    if output is not None:
        check_vacant(output, overwrite, keep=records)
    understood = read(records, reading, options.units)
    note(describe_record(understood.summary()))
    note_warnings(understood.warnings)
    doing("Fitting parts of the record, and testing on the rest")
    found = run_hindcast(understood.record, options, show)
    report = Hindcast(found, Path(records[0]).name if len(records) == 1 else None)
    hand_over(report, output, as_json=as_json, overwrite=overwrite)
    note_warnings(report.warnings)
