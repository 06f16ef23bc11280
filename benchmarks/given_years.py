"""Drive a basin by one site's years, judge the result, and draw a long series' worst drought.

    python benchmarks/given_years.py RECORD.csv ANNUAL.csv OTHER_SITE PICTURE.png

RECORD.csv is a tidy monthly record of whole years, with no gaps. ANNUAL.csv holds one of its
sites, in years that start in the same month and are named for their end.
"""

from __future__ import annotations

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view
from scores import describe
from threadpoolctl import threadpool_limits

import overyear
from overyear.charts.figures import ENSEMBLE, RECORD, TRACE

REALIZATIONS = 200
DROUGHT_YEARS, MARGIN_YEARS, MONTHLY_YEARS = 25, 35, 6
STATISTICS = ("mean", "sd", "skew", "lag1", "cross", "annual_sd", "annual_cross")


def by_year(values: np.ndarray) -> np.ndarray:
    """Turn (..., time, site) into (..., year, month, site)."""
    return np.asarray(values, float).reshape(*values.shape[:-2], -1, 12, values.shape[-1])


def judge(parameters: overyear.ParameterSet, record: pd.DataFrame, site: str) -> None:
    """Print how the record's statistics lie among those of realizations given its own years."""
    observed = by_year(record.to_numpy())
    sums = pd.DataFrame({site: by_year(record[[site]].to_numpy()).sum(axis=(1, 2))})
    flows = overyear.disaggregate(
        parameters, sums.set_axis(record.index[::12]), REALIZATIONS, seed=1
    )
    low = observed.min(axis=0)
    wanted = describe(observed[None], low)
    each = [describe(realization[None], low) for realization in by_year(flows.values)]
    print("| Statistic | Values | Within the 95 % range | Error, in standard errors |")
    print("|---|--:|--:|--:|")
    for name in STATISTICS:
        found = np.array([one[name] for one in each])
        is_free = found.std(axis=0) > 1e-5 * np.abs(found.mean(axis=0))  # not itself given
        found, own = found[:, is_free], wanted[name][is_free]
        least, most = np.quantile(found, [0.025, 0.975], axis=0)
        error = np.sqrt(np.mean(((found.mean(axis=0) - own) / found.std(axis=0)) ** 2))
        inside = np.mean((least <= own) & (own <= most))
        print(f"| `{name}` | {own.size:,} | {100 * inside:.1f} % | {error:.2f} |")


def draw(
    parameters: overyear.ParameterSet, record: pd.DataFrame, annual: overyear.Record, other: str
) -> Figure:
    """Return the years and the months around the driest spell, at the given site and another."""
    sites, given = [annual.sites[0], other], annual.to_frame().iloc[:, 0]
    started = time.process_time()
    parts = [
        overyear.disaggregate(parameters, annual, range(first, first + 50), seed=1).sel(site=sites)
        for first in (0, 50)
    ]
    print(f"100 realizations of {len(given):,} years took {time.process_time() - started:.1f} s.")
    flows = by_year(np.concatenate(parts))
    years = parts[0]["year"].values[11::12]
    means = by_year(record[sites].to_numpy()).sum(axis=1).mean(axis=0)
    first = int(sliding_window_view(given.values, DROUGHT_YEARS).mean(axis=1).argmin())
    drought = slice(first, first + DROUGHT_YEARS)
    shown = slice(max(first - MARGIN_YEARS, 0), drought.stop + MARGIN_YEARS)
    last = slice(drought.stop - MONTHLY_YEARS, drought.stop)
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    panels = figure.subplots(2, 2, width_ratios=(3, 2), sharex="col")
    for index, (site, (left, right)) in enumerate(zip(sites, panels, strict=True)):
        shares = 100 * flows[..., index] / means[index]
        spell = np.quantile(shares[:, drought].sum(axis=2).mean(axis=1), [0.05, 0.5, 0.95])
        print(f"{site}, {years[drought][[0, -1]]}: {spell.round(1)} % of the record's mean")
        left.axvspan(*years[drought][[0, -1]] + [-0.5, 0.5], color=TRACE, alpha=0.12, linewidth=0)
        left.axhline(100, color=RECORD, linewidth=1, linestyle=":")
        _fan(left, years[shown], shares[:, shown].sum(axis=2))
        left.set_title(f"{site}: {'drawn' if index else 'given'} years", loc="left")
        left.set_ylabel("% of the record's mean year")
        months = years[last][0] + np.arange(12 * MONTHLY_YEARS) / 12
        usual = 100 * by_year(record[[site]].to_numpy()).mean(axis=0)[:, 0] / means[index]
        _fan(right, months, shares[:, last].reshape(len(shares), -1))
        right.plot(months, np.tile(usual, MONTHLY_YEARS), ":", color=RECORD, label="Record's mean")
        right.set_title("The months of the drought's last years", loc="left")
        for axes in (left, right):
            axes.set_ylim(bottom=0)
            axes.spines[["top", "right"]].set_visible(False)
    for axes in panels[-1]:
        axes.set_xlabel("Water year")
    handles = panels[0, 1].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _fan(axes, times: np.ndarray, values: np.ndarray) -> None:
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    axes.fill_between(times, low, high, color=ENSEMBLE, alpha=0.25, linewidth=0, label="90 % range")
    axes.plot(times, median, color=ENSEMBLE, linewidth=1.2, label="Median")


def main() -> None:
    """Fit the record, judge it, and draw the picture."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("record", "annual", "other_site", "picture"):
        parser.add_argument(name)
    given = parser.parse_args()
    record = pd.read_csv(given.record, index_col=0, parse_dates=True)
    parameters = overyear.fit(record)
    annual = overyear.read_record(given.annual, water_year=record.index[0].month)
    judge(parameters, record, annual.sites[0])
    draw(parameters, record, annual, given.other_site).savefig(given.picture, dpi=100)


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="once"):
        main()
