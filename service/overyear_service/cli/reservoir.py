"""`overyear reservoir`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from overyear.errors import InputError
from overyear.options.analysis import ReservoirOptions, WorkerOptions
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, note, say, say_json, show, table
from overyear_service.cli.validate import Overwrite, check_vacant

if TYPE_CHECKING:
    from overyear.analysis.reservoirs.reliability import Row

PICTURES = ("png", "svg", "pdf")


@with_flags
def reservoir(
    stores: Annotated[
        list[str],
        typer.Argument(metavar="STORE...", help="A path or a URL, or several to compare."),
    ],
    options: ReservoirOptions,
    run: WorkerOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print the rows as JSON.")] = False,
    plot: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Draw the curves in a .png, .svg or .pdf file."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Find how reliable a reservoir would be, or how large it must be."""
    doing("Running the reservoirs")
    from overyear.files import Location, explained
    from overyear_flows.analysis import client_for, reservoir_rows

    kind = Path(plot or "").suffix[1:].lower()
    if plot is not None:
        if kind not in PICTURES:
            raise InputError(f"--plot cannot be {plot!r}: it must end in .png, .svg or .pdf.")
        check_vacant(plot, overwrite)
    studies = {}
    for store in stores:
        with client_for(store, run, heavy=False) as client:
            studies[store] = reservoir_rows(store, options, client=client, progress=show)
    if as_json:
        rows = [{"store": store} | row for store, rows in studies.items() for row in rows]
        say_json(json.dumps(rows, indent=2))
    else:
        for store, rows in studies.items():
            _describe(store, rows)
    if plot is not None:
        doing(f"Drawing {plot}")
        from overyear.charts import reservoir_curves

        are_distinct = len({Path(store).stem for store in studies}) == len(studies)
        named = {Path(name).stem if are_distinct else name: rows for name, rows in studies.items()}
        with explained(f"write {plot}"):
            Location.of(plot).write(reservoir_curves.plot(named, kind))
        (note if as_json else say)(f"Wrote {plot}.")


def _describe(store: str, rows: list[Row]) -> None:
    from overyear.analysis.reservoirs.table import explanation, tabulated

    first = rows[0]
    say(f"{first['site']} in {store}: {first['years']:,} years, at {first['step']} steps.")
    say("\n".join(explanation(rows)) + "\n")
    table(*tabulated(rows), labels=0)
    say()
