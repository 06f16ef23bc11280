"""Score a network's total and local flows, fitted with the network and without, as Markdown.

    python benchmarks/networks.py RECORD.csv NETWORK.csv

The record is a tidy table of totals, by month or by day.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import pandas as pd
from scores import NAMES, score

import overyear

REALIZATIONS, YEARS = 500, 100


def main() -> None:
    """Print a row for each form of each fit, scored at the sites with something upstream."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("record")
    parser.add_argument("network")
    paths = parser.parse_args()
    record = pd.read_csv(paths.record, index_col=0, parse_dates=True).resample("MS").mean()
    links = pd.read_csv(paths.network, index_col=0, dtype=str)["downstream"]
    drains = np.array([[links[one] == other for other in record] for one in record], float)
    observed = record.to_numpy()[: len(record) // 12 * 12].reshape(-1, 12, len(drains))
    print("| Fit | Flows |", " | ".join(NAMES), "| Seconds |\n" + "|---" * (len(NAMES) + 3) + "|")
    for name, network in (("network", links), ("plain", None)):
        started = time.process_time()
        parameters = overyear.fit(record, network=network)
        seconds = time.process_time() - started
        made = overyear.generate(parameters, REALIZATIONS, YEARS, seed=1).to_numpy().astype(float)
        made = made.reshape(REALIZATIONS, YEARS, 12, -1)
        for form, upstream in (("total", 0 * drains), ("local", drains)):
            found = score(*((x - x @ upstream)[..., drains.any(axis=0)] for x in (observed, made)))
            cells = " | ".join(f"{value:.3f}" for value in found.values())
            print(f"| {name} | {form} | {cells} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main()
