"""`overyear validate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from overyear.errors import ExistsError, InputError
from overyear.options.analysis import ValidateOptions, WorkerOptions
from overyear.options.reading import ReadOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, note, note_warnings, say, say_json, show

if TYPE_CHECKING:
    from overyear.analysis.report.page import Page

Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print every figure as JSON. A page then needs -o.")
]


@with_flags
def validate(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A path or a URL.")],
    record: Annotated[
        list[str],
        typer.Option(
            "--record", metavar="RECORD", help="The record to judge by. Repeat it for more files."
        ),
    ],
    options: ValidateOptions,
    run: WorkerOptions,
    reading: ReadOptions,
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="REPORT.html",
            help="The page to write, or a .json file. By default, NAME-report.html here.",
        ),
    ] = None,
    as_json: AsJson = False,
    units: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="The record's unit, if it is not the store's."),
    ] = None,
    daily: Annotated[
        str | None,
        typer.Option(
            metavar="RECORD",
            help="Daily flows by which to judge a daily ensemble, if not the record's own.",
        ),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Judge an ensemble against a record, and write a report."""
    doing("Reading the record")
    from overyear.models.daily_fit import read_daily
    from overyear.records.reading import read
    from overyear_flows.analysis import client_for, validate_store

    if output is None and not as_json:
        output = f"{Path(store).stem or 'ensemble'}-report.html"
    if output is not None:
        check_vacant(output, overwrite, keep=[*record, *filter(None, [daily])])
    understood = read(record, reading, units)
    note_warnings(understood.warnings)
    days = None if daily is None else read_daily(daily, reading)
    doing(f"Comparing {store} with the record")
    with client_for(store, run, heavy=True) as client:
        report = validate_store(
            store,
            understood.record,
            options,
            daily=days,
            client=client,
            progress=show,
        )
    hand_over(report, output, as_json=as_json, overwrite=overwrite)


def hand_over(report: Page, output: str | None, *, as_json: bool, overwrite: bool) -> None:
    """Write a report if there is an output, and print its verdict or its JSON."""
    if output is not None:
        doing(f"Writing {output}")
        report.save(output, overwrite=overwrite)
    if as_json:
        say_json(report.to_json())
    else:
        say(str(report))
    if output is not None:
        (note if as_json else say)(f"Wrote {output}.")


def check_vacant(output: str, overwrite: bool, keep: list[str] | None = None) -> None:
    """Refuse an output that is in the way now, and not after the work. `keep` names inputs."""
    from overyear.files import Location, explained

    target = Location.of(output)
    if any(str(target) == str(Location.of(name)) for name in keep or []):
        raise InputError(f"{output} is an input. Choose another name for the output.")
    with explained(f"write {output}"):
        if not overwrite and target.exists():
            raise ExistsError(f"{output} exists. Choose another name, or pass --overwrite.")
