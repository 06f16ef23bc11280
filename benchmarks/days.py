"""Daily flows: how like the record they are, that they are no replay of it, and their speed.

    python benchmarks/days.py [RECORD.csv ...] [--speed] [--pictures FOLDER]

With no records, it uses the sample's days. Each is fitted with the default model, and judged on 40
realizations of 50 years. `--speed` times the first record against SynHydro's disaggregator.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import overyear
from overyear.days.disaggregator import Disaggregator, Horizon
from overyear.maths.random_streams import stream
from overyear.records.sample import SAMPLE_DAYS_PATH
from overyear.time_axis import TimeAxis

REALIZATIONS, YEARS, SEED = 40, 50, 1
TIMED_YEARS, TIMED_HORIZONS = 40_000, (10, 100, 10_000)


def likeness(record: pd.DataFrame, made: list[pd.DataFrame]) -> dict[str, float]:
    """Return errors as logarithms of ratios, each a root mean square over the sites."""
    offset = record.mean() / 100

    def statistics(frames: list[pd.DataFrame]) -> dict[str, pd.DataFrame]:
        peaks = pd.concat([frame.resample("YS").max() for frame in frames])
        lows = pd.concat([frame.rolling(7).mean().resample("YS").min() for frame in frames])
        days = pd.concat(frames)
        return {
            "Duration curve": days.quantile([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]),
            "Peaks": peaks.quantile([0.5, 0.9]),
            "Seven-day lows": lows.quantile([0.1, 0.5]),
        }

    observed = statistics([record])
    errors = {
        name: np.log((values + offset) / (observed[name] + offset))
        for name, values in statistics(made).items()
    }
    jumps = pd.concat([np.log(frame + offset).diff().abs() for frame in made])
    is_first = jumps.index.day == 1
    errors["Month's end"] = np.log(jumps[is_first].mean() / jumps[~is_first].mean())
    return {name: float(np.sqrt(np.mean(np.square(error)))) for name, error in errors.items()}


def novelty(
    parameters: overyear.ParameterSet, record: pd.DataFrame, made: list[pd.DataFrame]
) -> dict[str, float]:
    """Return, in percent, how often the record's peak is passed, and how its windows are used."""
    peaks = pd.concat([frame.resample("YS").max() for frame in made])
    patterns = parameters.content.days
    flows = overyear.generate(parameters, 10 * REALIZATIONS, YEARS, seed=SEED, start="2001-01")
    axis = TimeAxis.of_years(12 * 2001, 12, YEARS)
    disaggregator, horizon = Disaggregator(patterns), Horizon.of(patterns, axis, summed=False)
    days = np.empty((axis.days.sum(), flows.shape[2]), np.float32)
    starts = [
        disaggregator.make(months, horizon, stream(SEED, index), days)[:, 0]
        for index, months in enumerate(flows.to_numpy())
    ]
    uses = np.bincount(np.ravel(starts), minlength=patterns.axis.span)
    shares = np.sort(uses)[::-1] / uses.sum()
    return {
        "Years past the record's peak": 100 * float((peaks > record.max()).mean().mean()),
        "Expected": 100 * float((1 / (record.count() / 365.25 + 1)).mean()),
        "Windows used": 100 * np.mean(uses > 0),
        "Share of the commonest tenth": 100 * shares[: len(shares) // 10].sum(),
        "Share of the commonest": 100 * shares[0],
    }


def draw(record: pd.DataFrame, made: pd.DataFrame, path: Path) -> None:
    """Draw two recorded years and two synthetic ones, at the first site and the last."""
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    axes = figure.subplots(2, 2, sharey="row", sharex="col")
    for row, site in zip(axes, record.columns[[0, -1]], strict=True):
        for ax, frame, kind in zip(row, (record.dropna(), made), ("Recorded", "Made"), strict=True):
            days = frame[site].loc[str(frame.index[len(frame) // 2].year) :].asfreq("D")[:730]
            ax.plot(days, linewidth=0.8, color="0.25" if kind == "Recorded" else "C0")
            ax.vlines(
                days.index[days.index.day == 1],
                0,
                1,
                "0.9",
                transform=ax.get_xaxis_transform(),
                zorder=0,
            )
            ax.set_yscale("symlog", linthresh=record[site].mean() / 20)
            ax.set_title(f"{kind}: {site}", loc="left", fontsize=10)
            ax.tick_params(labelsize=8)
    figure.savefig(path, dpi=100)


def least_seconds(work: Callable[[], object]) -> float:
    """Return the least processor time of three runs on one core."""
    times = []
    for _ in range(3):
        started = time.process_time()
        with threadpool_limits(1):
            work()
        times.append(time.process_time() - started)
    return min(times)


def print_speed(parameters: overyear.ParameterSet, record: pd.DataFrame) -> None:
    """Time `generate`, months and preparation included, against the peer's days alone."""
    from peers import fit_nowak

    values_a_year = 365.25 * record.shape[1]
    months = overyear.generate(parameters, 1, YEARS, seed=SEED)[0].to_pandas()
    disaggregate = fit_nowak(record)
    peer = 1e9 * least_seconds(lambda: disaggregate(months)) / (YEARS * values_a_year)
    print(f"\n| | ns a value | Times as fast |\n|---|--:|--:|\n| SynHydro Nowak | {peer:,.0f} | |")
    for years in TIMED_HORIZONS:
        seconds = least_seconds(
            lambda n=years: overyear.generate(parameters, TIMED_YEARS // n, n, seed=1, step="day")
        )
        own = 1e9 * seconds / (TIMED_YEARS * values_a_year)
        print(f"| Overyear, {years:,} years | {own:.0f} | {peer / own:,.0f} |")


def print_table(rows: dict[str, dict[str, float]], digits: int) -> None:
    """Print a Markdown table with a row a record."""
    columns = next(iter(rows.values()))
    print("\n| Record |", " | ".join(columns), "|\n|---" + "|--:" * len(columns) + "|")
    for name, row in rows.items():
        print(f"| {name} |", " | ".join(f"{value:.{digits}f}" for value in row.values()), "|")


def main() -> None:
    """Print the errors, the novelty and, if asked, the speed."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("records", type=Path, nargs="*", default=[SAMPLE_DAYS_PATH])
    parser.add_argument("--speed", action="store_true")
    parser.add_argument("--pictures", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", overyear.OveryearWarning)
    errors, novelties, fits = {}, {}, []
    for path in arguments.records:
        name, read = path.name.partition(".")[0], overyear.read_record(path, units="m3/s")
        record = pd.DataFrame(read.days.values, read.days.axis.timestamps, read.sites)
        parameters = overyear.fit(read)
        flows = overyear.generate(parameters, REALIZATIONS, YEARS, seed=SEED, step="day")
        made = [realization.to_pandas() for realization in flows]
        errors[name], novelties[name] = likeness(record, made), novelty(parameters, record, made)
        fits.append((parameters, record))
        if arguments.pictures:
            draw(record, made[0], arguments.pictures / f"days-{name}.png")
    print_table(errors, 3)
    print_table(novelties, 2)
    if arguments.speed:
        print_speed(*fits[0])


if __name__ == "__main__":
    main()
