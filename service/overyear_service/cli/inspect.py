"""`overyear inspect`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Annotated, Any

import typer

from overyear.options.reading import ReadOptions
from overyear.records.notes import counted
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, note_warnings, say, say_json, table

_TOPICS = {
    "format": "Format",
    "sheet": "Sheet",
    "variable": "Variable",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
    "layout": "Layout",
    "orientation": "Turned",
    "dates": "Dates",
    "stamps": "Stamps",
    "years": "Years",
}
_STEPS = {1: "monthly", 3: "quarterly", 12: "annual"}


@with_flags
def inspect(
    records: Annotated[
        list[str],
        typer.Argument(metavar="RECORD...", help="A file of flows, or several: one a gauge."),
    ],
    options: ReadOptions,
    units: Annotated[
        str | None, typer.Option(metavar="U", help="The unit of the values, such as m3/s.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how a record is understood: its layout, step, units, sites and gaps."""
    doing("Reading the record")
    from overyear.records.reading import read

    summary = read(records, options, units).summary()
    if as_json:
        say_json(json.dumps(summary, indent=2))
    else:
        for file in summary["files"]:
            _describe_file(file)
        say(f"{describe_record(summary)}\n")
        _describe_sites(summary["sites"])
    note_warnings(summary["warnings"])


def describe_record(summary: Mapping[str, Any]) -> str:
    """Return the short of a reading's summary, as one sentence."""
    step = _STEPS.get(summary["step_months"], f"{summary['step_months']}-month")
    made = sorted({file["months"] for file in summary["files"] if "months" in file})
    days = summary.get("days")
    gaps = sum(site["gaps"] for site in summary["sites"].values())
    return (
        f"Read {counted(len(summary['sites']), 'site')}, {summary['first']} to {summary['last']}: "
        f"{step} {' and '.join(made) or 'values'} in {summary['units'] or 'an unstated unit'}, "
        f"with {counted(gaps, 'month') + ' missing' if gaps else 'no gaps'}."
    ) + (f" Its days, {days['first']} to {days['last']}, are kept too." if days else "")


def _describe_file(file: Mapping[str, Any]) -> None:
    lines = [(title, file[topic]) for topic, title in _TOPICS.items() if topic in file]
    if "source_step" in file:
        incomplete = counted(file["incomplete_months"], "incomplete month")
        lines.append(("Step", f"{file['source_step']}, made into {file['months']}; {incomplete}"))
    lines += [("" if n else "Skipped", skipped) for n, skipped in enumerate(file["skipped"])]
    say(file["name"], "bold")
    for title, text in lines:
        say(f"  {title:<14}{text}")
    say()


def _describe_sites(sites: Mapping[str, Mapping[str, Any]]) -> None:
    counts = ("months", "gaps", "zeros", "negatives")
    table(
        ["Site", "First", "Last", *(count.title() for count in counts), "Mean"],
        (
            [
                name,
                site["first"],
                site["last"],
                *(f"{site[count]:,}" for count in counts),
                f"{site['mean']:,.0f}" if abs(site["mean"]) >= 1000 else f"{site['mean']:.4g}",
            ]
            for name, site in sites.items()
        ),
        labels=3,
    )
