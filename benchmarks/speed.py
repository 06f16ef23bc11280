"""Nanoseconds for each generated value on one core: every model, SynHydro's, and the floor.

    python benchmarks/speed.py [RECORD.csv ...] [--years 10,100,10000] [--afresh]

With no records, it uses made-up basins of 4, 29 and 150 sites. Each figure is the best of four
runs of the public `generate`, in processor time, and leaves out the fit. The runs come in pairs,
and the second reuses the first's filter and memory, as a worker does. With --afresh each prepares
its own filter, which at 10,000 years is spread over only a few realizations.
"""

from __future__ import annotations

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from basins import made_up_basin
from peers import fit_peer
from threadpoolctl import threadpool_limits

import overyear

MODELS = {
    "split-par": {},
    "mpar-smaf": {"model": "mpar-smaf"},
    "mpar-smaf, moments": {"model": "mpar-smaf", "marginals": "moments"},
    "split": {"model": "split"},
    "split, moments": {"model": "split", "marginals": "moments"},
    "coupled": {"model": "coupled"},
    "mpar": {"model": "mpar"},
    "mpar, moments": {"model": "mpar", "marginals": "moments"},
    "sma (annual values)": {"model": "sma"},
}
SECONDS_A_RUN, ROUNDS = 0.5, 2

Generate = Callable[[int, int], object]
"""Takes the number of realizations and their years."""


def generators(record: pd.DataFrame) -> Iterator[tuple[str, Generate, int]]:
    """Yield each generator's name, its function, and the values that it makes for a year."""
    sites = record.shape[1]
    for name, options in MODELS.items():
        parameters = overyear.fit(record, **options)
        yield (
            name,
            partial(overyear.generate, parameters, seed=1),
            parameters.content.seasons * sites,
        )
    for name in ("Kirsch", "Matalas"):
        yield f"SynHydro {name}", fit_peer(name, record), 12 * sites
    normal = partial(np.random.default_rng(1).standard_normal, dtype=np.float32)
    yield "NumPy, one normal", lambda count, years: normal((count, years, 12 * sites)), 12 * sites


def timer(generate: Generate, years: int, values_a_year: int, afresh: bool) -> Callable[[], float]:
    """Return what times one value, over enough realizations to drown the call's fixed cost."""

    def seconds(realizations: int) -> float:
        if afresh:
            generate(1, 2)
        started = time.process_time()
        generate(realizations, years)
        return time.process_time() - started

    count = 1
    seconds(count)  # compiles
    while seconds(count) < SECONDS_A_RUN / 2:
        count *= 3
    return lambda: 1e9 * min(seconds(count), seconds(count)) / (count * years * values_a_year)


def measure(record: pd.DataFrame, horizons: list[int], afresh: bool) -> dict[tuple[str, int], str]:
    """Return each generator's cell for each horizon. They take turns, as a slow spell may come."""
    cells, timers, fitted = {}, {}, list(generators(record))
    with threadpool_limits(1):
        for (name, generate, values_a_year), years in product(fitted, horizons):
            print(f"{name}, {record.shape[1]} sites, {years} years", file=sys.stderr)
            cells[name, years] = "fails"
            try:
                timers[name, years] = timer(generate, years, values_a_year, afresh)
            except (ValueError, OverflowError, RuntimeError):  # a peer's dates end in 9999
                if not name.startswith("SynHydro"):
                    raise
        rounds = [[each() for each in timers.values()] for _ in range(ROUNDS)]
    return cells | {key: f"{best:.1f}" for key, best in zip(timers, np.min(rounds, 0), strict=True)}


def main() -> None:
    """Print a Markdown table with a row a generator, and a column for each size."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("records", type=Path, nargs="*")
    parser.add_argument("--years", default="10,100,10000")
    parser.add_argument("--afresh", action="store_true")
    arguments = parser.parse_args()
    records = [overyear.read_record(path).to_frame() for path in arguments.records]
    warnings.simplefilter("ignore", overyear.OveryearWarning)
    table: dict[str, dict[str, str]] = {}
    horizons = [int(years) for years in arguments.years.split(",")]
    for record in records or map(made_up_basin, (4, 29, 150)):
        for (name, years), cell in measure(record, horizons, arguments.afresh).items():
            table.setdefault(name, {})[f"{record.shape[1]} x {years:,}"] = cell
    columns = next(iter(table.values()))
    print("| Sites x years |", " | ".join(columns), "|\n|---" + "|--:" * len(columns) + "|")
    for name, cells in table.items():
        print(f"| {name} |", " | ".join(cells.values()), "|")


if __name__ == "__main__":
    main()
