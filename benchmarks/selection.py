"""How often a selection of realizations stands for its ensemble better than a random choice.

    python benchmarks/selection.py [RECORD ...] [--seeds N] [--count N]

Each ensemble has 1,000 realizations of 50 years. A selection is made at the largest river, and one
over the basin, which is then judged on the sum of the sites. It is compared with 2,000 random
choices of as many realizations, on:

- the distribution of the driest five years, by the Kolmogorov-Smirnov distance;
- the reliability of 16 reservoirs. None has a demand that the selection looks at.

The table gives the share of the random choices that do worse. With no record it makes one up.
Nothing here uses the selection's own measures, or the product's water balance.
"""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np
import pandas as pd
from basins import made_up_basin

import overyear

DEMANDS, RELIABILITIES = (0.67, 0.78, 0.87, 0.93), (0.9, 0.97)
CHOICES = 2_000


def reliabilities(inflows: np.ndarray, demands: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return (reservoir, realization), for (realization, year, step) in mean annual inflows."""
    storage = capacities[:, None] * np.ones(len(inflows))
    failed = np.zeros_like(storage)
    for year in inflows.transpose(1, 2, 0):
        fails = np.zeros(storage.shape, bool)
        for inflow in year:
            water = storage + inflow - demands[:, None] / len(year)
            fails |= water < 0
            storage = water.clip(0, capacities[:, None])
        failed += fails
    return 1 - failed / inflows.shape[1]


def reservoirs(inflows: np.ndarray) -> np.ndarray:
    """Return the reliabilities of reservoirs that are sized on the first realizations."""
    demands, aims = np.transpose(list(itertools.product(DEMANDS, RELIABILITIES)))
    low, high = np.zeros(len(aims)), np.full(len(aims), 20.0)
    for _ in range(10):
        middle = (low + high) / 2
        is_enough = reliabilities(inflows[:200], demands, middle).mean(axis=1) >= aims
        low, high = np.where(is_enough, (low, middle), (middle, high))
    return reliabilities(inflows, demands, high)


def distances(values: np.ndarray, choices: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return how far the distribution of each (choice, member) is from that of all the values."""
    order = np.argsort(values[choices], axis=1)
    ranks = np.take_along_axis(np.argsort(np.argsort(values))[choices], order, 1)
    above = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    below = above - np.take_along_axis(weights, order, 1)
    return np.maximum(above - (ranks + 1) / len(values), ranks / len(values) - below).max(axis=1)


def shares_beaten(
    months: np.ndarray, selection: pd.DataFrame
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the share beaten on droughts and on each reservoir, and the error in reliability."""
    months = months / months.sum(axis=2).mean()
    annual, count = months.sum(axis=2), len(selection)
    others = np.random.default_rng(1).random((CHOICES, len(months))).argsort(axis=1)[:, :count]
    choices = np.vstack([selection["realization"], others])
    weights = np.vstack([selection["weight"], np.full(others.shape, 1 / count)])
    driest = np.lib.stride_tricks.sliding_window_view(annual, 5, axis=1).mean(axis=2).min(axis=1)
    apart = distances(driest, choices, weights)
    own = np.vstack([reservoirs(annual[..., None]), reservoirs(months)])
    errors = np.abs((own[:, choices] * weights).sum(axis=2) - own.mean(axis=1, keepdims=True))
    beaten = (errors[:, 1:] > errors[:, :1]).mean(axis=1)
    together = np.sqrt((errors**2).mean(axis=0))
    return (apart[1:] > apart[0]).mean(), beaten, together


def main() -> None:
    """Print a row for each record, at a site and over the basin."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("records", nargs="*", help="Records, or parameter files.")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--count", type=int, default=20)
    arguments = parser.parse_args()
    print(
        "| Record | Chosen | Driest five years, worst seed | All reservoirs, worst seed "
        "| Single reservoirs, mean | Of those, over 90 % | Error in reliability | At random "
        "| CPU seconds |\n" + "|---" * 9 + "|"
    )
    for path in arguments.records or [""]:
        if path.endswith(".json"):
            parameters = overyear.load_parameters(path)
        else:
            parameters = overyear.fit(overyear.read_record(path) if path else made_up_basin(6))
        found = {"at a site": [], "over the basin": []}
        for seed in range(1, arguments.seeds + 1):
            flow = overyear.generate(parameters, 1000, 50, seed=seed)
            site = str(flow.mean(["realization", "time"]).idxmax("site").item())
            for name, where, judged in zip(
                found, (site, None), (flow.sel(site=site), flow.sum("site")), strict=True
            ):
                started = time.process_time()
                selection = overyear.select(flow, arguments.count, site=where)
                seconds = time.process_time() - started
                months = judged.to_numpy().astype(float).reshape(len(flow), 50, -1)
                found[name].append((*shares_beaten(months, selection), seconds))
        for name, results in found.items():
            droughts, singly, errors, seconds = map(np.array, zip(*results, strict=True))
            together = (errors[:, 1:] > errors[:, :1]).mean(axis=1)
            print(
                f"| {Path(path).stem or 'made up'} | {name} | {droughts.min():.1%} "
                f"| {together.min():.1%} | {singly.mean():.0%} | {(singly > 0.9).mean():.0%} "
                f"| {errors[:, 0].mean():.4f} | {np.median(errors[:, 1:]):.4f} "
                f"| {np.median(seconds):.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
