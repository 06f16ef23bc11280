"""A made-up basin of many sites: what its fit costs, and how well its ensembles keep the record.

    python benchmarks/wide.py [--sites N] [--beside OTHER]

OTHER is the Python of another installation, which then fits the same record, or a parameter file
that was fitted to it. Either way this installation makes the ensemble that is scored.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from basins import made_up_basin
from scores import score

import overyear
from overyear.maths.hurst import CLIMATE_YEARS

YEARS = 4 * CLIMATE_YEARS
REALIZATIONS_AT_ONCE = 20
SCORED_SITES = 120
"""All sites are generated. So many, drawn at random, give over 7,000 pairs to score."""

LOAD = """
import sys, time, overyear
load, generate = overyear.load_parameters, overyear.generate
started = time.process_time()
parameters = load(sys.argv[1])
print(time.process_time() - started)
generate(parameters, 1, 100, seed=1)
"""


def run(*command: str | Path) -> tuple[str, float, float]:
    """Run a command, and return its output, its processor seconds and its peak memory in GB."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed.")
    unit = 1 if sys.platform == "darwin" else 1024
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e9


def fit_costs(python: str | Path, record: Path, file: Path) -> dict[str, float]:
    """Run `overyear fit`, from start to exit."""
    _, seconds, peak = run(python, "-m", "overyear_service", "fit", record, "-o", file)
    return {"Fit, s": seconds, "Fit's peak, GB": peak}


def file_costs(python: str | Path, file: Path) -> dict[str, float]:
    """Load the file and make a century in a new process, as each worker does."""
    seconds, _, peak = run(python, "-c", LOAD, file)
    return {
        "File, MB": file.stat().st_size / 1e6,
        "Loading, s": float(seconds),
        "Worker's peak, GB": peak,
    }


def scores(record: Path, file: Path, realizations: int) -> dict[str, float]:
    """Return the root-mean-square errors of an ensemble's statistics."""
    parameters, recorded = overyear.load_parameters(file), overyear.read_record(record)
    if parameters.content.record.digest != recorded.digest:
        sys.exit(f"{file} was fitted to another record. Give its number of sites with --sites.")
    sites = np.random.default_rng(0).permutation(len(parameters.sites))[:SCORED_SITES]
    batches = [
        range(first, min(first + REALIZATIONS_AT_ONCE, realizations))
        for first in range(0, realizations, REALIZATIONS_AT_ONCE)
    ]
    made = [
        overyear.generate(parameters, each, YEARS, seed=1).values[..., sites] for each in batches
    ]
    found = score(
        recorded.values[:, sites].reshape(-1, 12, len(sites)),
        np.concatenate(made, dtype=float).reshape(realizations, YEARS, 12, len(sites)),
    )
    return {f"Error in {name}": error for name, error in found.items() if error}


def main() -> None:
    """Print a column for each installation, and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--realizations", type=int, default=200)
    parser.add_argument(
        "--beside", type=Path, metavar="OTHER", help="Another installation's Python, or its fit."
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        record, files, columns = Path(scratch, "basin.csv"), {}, {}
        made_up_basin(given.sites).to_csv(record, float_format="%.5g")
        for name, source in (("This", Path(sys.executable)), ("Other", given.beside)):
            if source and source.suffix == ".json":
                files[name], columns[name] = source, file_costs(sys.executable, source)
            elif source:
                file = files[name] = Path(scratch, f"{name}.json")
                columns[name] = fit_costs(source, record, file) | file_costs(source, file)
        # Scoring comes last, since a child's peak memory is at least its parent's.
        for name, file in files.items():
            columns[name] |= scores(record, file, given.realizations)
    table = pd.DataFrame(columns)
    if given.beside:
        table["Ratio"] = table["This"] / table["Other"]
    print(table.to_string(float_format="{:.4g}".format, na_rep=""))


if __name__ == "__main__":
    main()
