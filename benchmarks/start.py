"""Seconds from a file to 1,000 centuries in a new process: Overyear, and SynHydro's Kirsch.

    python benchmarks/start.py [RECORD.csv ...] [--repeats 3]

With no records, it uses the sample of the Delaware and a made-up basin of 29 sites. Each process
imports its library, reads the same plain CSV, fits with the defaults, and generates in memory.
A first run has an empty cache of kernels. The runs take turns, and each figure is their median.
"""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from basins import made_up_basin

import overyear
from overyear.records.sample import SAMPLE_PATH

OVERYEAR = """
import sys, overyear
parameters = overyear.fit(overyear.read_record(sys.argv[1]))
assert overyear.generate(parameters, 1000, 100, seed=1).shape[:2] == (1000, 1200)
"""
KIRSCH = """
import sys, pandas, peers
generate = peers.fit_peer("Kirsch", pandas.read_csv(sys.argv[1], index_col=0))
assert len(generate(1000, 100).data_by_realization) == 1000
"""


def seconds(script: str, record: Path, cache: str) -> tuple[float, float]:
    """Return the time by the clock, and the processor's, of a new process that runs a script."""
    started, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script, record],
        cwd=Path(__file__).parent,
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        check=True,
    )
    return time.perf_counter() - started, sum(os.times()[2:4]) - used


def compare(record: pd.DataFrame, repeats: int) -> dict[str, list[float]]:
    """Return the median of each of those two times, for each kind of run."""
    times: dict[str, list[tuple[float, float]]] = {}
    with tempfile.TemporaryDirectory() as folder:
        record.to_csv(file := Path(folder, "record.csv"))
        seconds(KIRSCH, file, folder)  # any kernels of its own are never held against it
        for _ in range(repeats):
            empty = tempfile.mkdtemp(dir=folder)
            for name, script, cache in (
                ("Kirsch", KIRSCH, folder),
                ("Overyear, first run", OVERYEAR, empty),
                ("Overyear", OVERYEAR, empty),
            ):
                times.setdefault(name, []).append(seconds(script, file, cache))
    return {
        name: [*map(statistics.median, zip(*runs, strict=True))] for name, runs in times.items()
    }


def main() -> None:
    """Print a Markdown table with a row for each record and kind of run."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("records", type=Path, nargs="*")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    paths = arguments.records or [SAMPLE_PATH]
    records = {path.stem: overyear.read_record(path).to_frame() for path in paths}
    if not arguments.records:
        records["made up"] = made_up_basin(29)
    print("| Record | Run | Seconds | Times as fast | Processor seconds | Times as fast |")
    print("|---|---|--:|--:|--:|--:|")
    for stem, record in records.items():
        medians = compare(record, arguments.repeats)
        for name, own in medians.items():
            pairs = zip(own, medians["Kirsch"], strict=True)
            cells = " | ".join(f"{ours:.2f} | {theirs / ours:.2f}" for ours, theirs in pairs)
            print(f"| {stem}, {record.shape[1]} sites | {name} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
