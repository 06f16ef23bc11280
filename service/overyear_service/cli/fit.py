"""`overyear fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from overyear.errors import ExistsError, InputError
from overyear.options.fit import FitOptions
from overyear.options.reading import ReadOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.inspect import describe_record
from overyear_service.cli.terminal import doing, note_warnings, say, show

if TYPE_CHECKING:
    from overyear import Record


@with_flags
def fit(
    records: Annotated[
        list[str],
        typer.Argument(
            metavar="RECORD...",
            help="A file of flows, several (one a gauge), or a .json file of stated statistics.",
        ),
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PARAMETERS.json", help="The file to write.")
    ],
    options: FitOptions,
    reading: ReadOptions,
    daily: Annotated[
        str | None,
        typer.Option(
            metavar="RECORD",
            help="Daily flows at some or all of the sites, for `generate --step day`. By default "
            "the record's own, if it is daily. The parameter set holds these flows.",
        ),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the output.")] = False,
) -> None:
    """Fit a model to a record, and write its parameter set."""
    doing("Reading the record")
    from overyear.files import Location, explained
    from overyear.models.daily_fit import read_daily
    from overyear.models.fitting import fit_record
    from overyear_service.cli.summaries import describe_fit

    with explained(f"write {output}"):
        if Location.of(output) in map(Location.of, [*records, *filter(None, [daily])]):
            raise ExistsError(f"{output} is the record itself. Choose another name for the output.")
        if not overwrite and Location.of(output).exists():  # said now, and not after a long fit
            raise ExistsError(f"{output} exists. Choose another name, or pass --overwrite.")
    source = _source(records, reading, options.units)
    doing("Fitting the model")
    days = None if daily is None else read_daily(daily, reading)
    parameters = fit_record(source, options, show, days)
    doing(f"Writing {output}")
    parameters.save(output, overwrite=overwrite)
    describe_fit(parameters)
    note_warnings(parameters.content.diagnostics.warnings)
    say(f"Wrote {output} (digest {parameters.digest[:12]}).")


def _source(
    paths: list[str], reading: ReadOptions, units: str | None
) -> Record | Mapping[str, Any]:
    """Return the stated statistics, or the record once what was understood has been said."""
    from overyear.models.fitting import stated_statistics
    from overyear.records.reading import read

    if stated := next(filter(None, map(stated_statistics, paths)), None):
        if len(paths) > 1:
            raise InputError("Stated statistics stand alone. Give one .json file, or only records.")
        return stated
    found = read(paths, reading, units)
    say(describe_record(found.summary()))
    note_warnings(found.warnings)
    return found.record
