"""`overyear demo`."""

from __future__ import annotations

import shutil
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from overyear_service.cli.terminal import doing, say, show

REALIZATIONS, YEARS = 1000, 100
ENDINGS = (".csv", ".json", ".zarr", "-report.html", ".toml", "-study")
STUDY = """\
# Change this, and run:  overyear run {stem}.toml -o {stem}-study
name = "The Delaware River"
realizations = {realizations}
years = {years}
seed = 1
uncertainty = true

[basins.delaware]
record = "{stem}.csv"
units = "{units}"

[scenarios.baseline]

[scenarios.drier]
change_factors = 0.85
ramp_years = 50

[[reservoirs]]
site = "USGS-01434000"
demand = 0.75
capacity = [0.5, 1]
"""


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the results.")
    ] = Path("overyear-demo"),
) -> None:
    """Run a small study of the sample record through Prefect, and show its results."""
    doing("Loading Overyear")
    from overyear import load_parameters, open_ensemble, read_record
    from overyear.files import explained
    from overyear.records.sample import SAMPLE_CREDIT, SAMPLE_PATH, SAMPLE_UNITS
    from overyear_flows.prefect_server import temporary_prefect
    from overyear_service.cli import summaries

    record, parameter_file, store, page, study, results = _fresh_outputs(output)
    size = {"realizations": REALIZATIONS, "years": YEARS}
    with explained(f"write {record}"):
        record.parent.mkdir(parents=True, exist_ok=True)
        record.write_bytes(SAMPLE_PATH.read_bytes())
        study.write_text(STUDY.format(stem=record.stem, units=SAMPLE_UNITS, **size))
    say(f"The sample record: {SAMPLE_CREDIT}.\n")
    doing("Starting a temporary Prefect server")
    with temporary_prefect(meanwhile=_get_ready):
        from overyear_flows import study_flow

        doing("Running the study")
        (basin,) = study_flow(study, results, progress=show).basins
        doing("Stopping the Prefect server")
    with explained(f"write {store}"):  # for the other commands to be tried on
        shutil.copyfile(results / "delaware/parameters.json", parameter_file)
        shutil.copyfile(results / "delaware/report.html", page)
        shutil.copytree(results / "delaware/baseline.zarr", store)
    parameters, ensemble = load_parameters(parameter_file), open_ensemble(store)
    summaries.describe_fit(parameters)
    say(f"\nEach of {REALIZATIONS:,} realizations of {YEARS} years drew parameters of its own.")
    say("The record / the median realization, over as many years:\n")
    summaries.compare(read_record(record), parameters, ensemble["flow"])
    say()
    summaries.describe_negatives(parameters, ensemble.attrs)
    say(f"The ensemble is in {store}, beside its record and its parameter set.\n")
    say(f"{basin.verdict}\n\nThe study in {study} compares it with a drier future.")
    say(f"Open the comparison: {(results / 'index.html').resolve().as_uri()}")
    say(f"Open the report: {page.resolve().as_uri()}")


def _get_ready() -> None:
    """Import and compile what the study needs, while another core starts the server."""
    from overyear.precompile import precompile_for_a_study

    import_module("overyear_flows.study")
    precompile_for_a_study()


def _fresh_outputs(folder: Path) -> list[Path]:
    """Return a path with each of the endings, numbered if others are there."""
    number = 1
    while True:
        stem = "delaware" if number == 1 else f"delaware-{number}"
        paths = [folder / (stem + ending) for ending in ENDINGS]
        if not any(path.exists() for path in paths):
            return paths
        number += 1
