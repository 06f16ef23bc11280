"""Score generators against each tidy monthly CSV in a folder, and print Markdown tables.

    python benchmarks/fidelity.py FOLDER             the default model beside SynHydro's
    python benchmarks/fidelity.py FOLDER --papers    the papers' models, with negatives kept
    python benchmarks/fidelity.py FOLDER --halves    fitted to one half, judged by the other

With no folder, it scores the sample record.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scores import NAMES, score
from threadpoolctl import threadpool_limits

import overyear
from overyear.records.sample import SAMPLE_PATH

YEARS = 100
SLOW = {"KNN": 20, "SPARTA": 20}
"""Realizations for a peer that would take too long over more."""

PAPERS = ("mpar-smaf", "split", "coupled", "mpar")

Ensemble = tuple[np.ndarray, float]
"""Flows as (realization, year, month, site), and the seconds that the fit took."""


def ours(record: pd.DataFrame, realizations: int, **options: str) -> Ensemble:
    """Fit and generate with Overyear."""
    started = time.process_time()
    parameters = overyear.fit(record, **options)
    seconds = time.process_time() - started
    flow = overyear.generate(parameters, realizations, YEARS, seed=1)
    return flow.to_numpy().astype(float).reshape(realizations, YEARS, 12, -1), seconds


def theirs(record: pd.DataFrame, realizations: int, name: str) -> Ensemble:
    """Fit and generate with one of SynHydro's generators."""
    from peers import by_year, fit_peer

    threadpool_limits(1)  # now that their libraries are loaded
    started = time.process_time()
    generate = fit_peer(name, record)
    seconds = time.process_time() - started
    return by_year(generate(min(realizations, SLOW.get(name, realizations)), YEARS)), seconds


def row(
    generator: Callable[[pd.DataFrame, int], Ensemble],
    fitted: pd.DataFrame,
    judge: pd.DataFrame,
    realizations: int,
) -> list[str]:
    """Return the scores, the most that a site's largest flow is of its record's, and the time."""
    try:
        flows, seconds = generator(fitted, realizations)
    except Exception as error:  # a generator that cannot take a record is a result too
        return [f"fails ({type(error).__name__})"]
    usable = np.isfinite(flows).all(axis=(0, 1, 2))
    if not usable.any():
        return ["fails (NaN)"]
    flows, fitted, judge = flows[..., usable], fitted.loc[:, usable], judge.loc[:, usable]
    scores = score(judge.to_numpy().reshape(-1, 12, judge.shape[1]), flows)
    largest = (flows.max(axis=(0, 1, 2)) / fitted.max()).max()
    cells = [
        "" if np.isnan(value) else f"{value:.3f}" if value < 10 else f"{value:.2g}"
        for value in scores.values()
    ]
    return [
        *cells,
        f"{largest:.3g}",
        f"{seconds:.1f}" + ("" if usable.all() else f"; NaN at {(~usable).sum()} of the sites"),
    ]


def main() -> None:
    """Print the table that the arguments ask for."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?", default=SAMPLE_PATH.parent)
    parser.add_argument("--papers", action="store_true")
    parser.add_argument("--halves", action="store_true")
    parser.add_argument("--peers", default="Kirsch,Matalas,KNN,SPARTA", help="Which of SynHydro's.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", overyear.OveryearWarning)
    peers = ["Kirsch"] if arguments.halves else filter(None, arguments.peers.split(","))
    generators = {"Overyear": ours} | {name: partial(theirs, name=name) for name in peers}
    if arguments.papers:
        generators = {
            name: partial(ours, model=name, marginals="moments", negatives="keep")
            for name in PAPERS
        }

    header = ["Record", "Generator", *NAMES, "largest", "fit (s)"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for path in sorted(arguments.folder.glob("*.csv")):
        record = overyear.read_record(path).to_frame()
        record = record[: len(record) - len(record) % 12]
        cases = {path.stem: (record, record)}
        if arguments.halves:
            if record.isna().any(axis=None):
                continue
            first, second = record[: len(record) // 24 * 12], record[len(record) // 24 * 12 :]
            cases = {f"{path.stem}, early": (first, second), f"{path.stem}, late": (second, first)}
        realizations = 1000 if record.shape[1] <= 50 else 300
        for case, (fitted, judge) in cases.items():
            for name, generator in generators.items():
                cells = [case, name, *row(generator, fitted, judge, realizations)]
                print("|", " | ".join(cells + [""] * (len(header) - len(cells))), "|", flush=True)


if __name__ == "__main__":
    main()
