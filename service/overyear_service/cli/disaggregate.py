"""`overyear disaggregate`."""

from __future__ import annotations

from typing import Annotated

import typer

from overyear.options.generation import Request, RunOptions, SplitRequest
from overyear.options.reading import ReadOptions
from overyear_flows.processes import prepare_workers
from overyear_service.cli.flags import with_flags
from overyear_service.cli.generate import Factors, Output, Parameters, write_store
from overyear_service.cli.terminal import doing


@with_flags
def disaggregate(
    parameters: Parameters,
    annual: Annotated[
        str,
        typer.Argument(
            metavar="ANNUAL.csv", help="A row a year, and a column for some or all of the sites."
        ),
    ],
    output: Output,
    asked: SplitRequest,
    run: RunOptions,
    reading: ReadOptions,
    change_factors: Factors = None,
) -> None:
    """Split your own annual series into seasons at every site, and write a Zarr store."""
    if not run.scheduler:
        prepare_workers(now=bool(run.workers))
    doing(f"Reading {parameters}")
    from overyear import load_parameters
    from overyear.ensembles.scenario import Scenario

    loaded = load_parameters(parameters)
    scenario = Scenario.of(loaded, None, change_factors, annual, reading)
    write_store(output, loaded, Request.of(years=scenario.years, **dict(asked)), run, scenario)
