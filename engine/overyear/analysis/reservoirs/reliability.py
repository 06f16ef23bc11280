"""Reliability, and the storage that it needs: a grid of reservoirs through every realization."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from overyear.analysis.reservoirs.inflow import CAPACITIES, Inflow, Reservoir, mean_task
from overyear.analysis.reservoirs.proportions import Proportion, proportion_of
from overyear.analysis.reservoirs.volumes import Volumes
from overyear.errors import InputError
from overyear.options.analysis import ReservoirOptions
from overyear.parallel import Executor
from overyear.store.source import EnsembleLike, EnsembleSource
from overyear.warning import warn

Row: TypeAlias = dict[str, Any]
Amounts: TypeAlias = float | str | Iterable[float | str]

NOT_NUMBERS = (
    "site",
    "step",
    "volume_units",
    "demand_as_given",
    "capacity_as_given",
    "uncertainty",
)
VOLUME_COLUMNS = ("demand", "capacity", "initial_storage")
PERCENTILES = (5, 50, 95)


def reservoir(
    store: EnsembleLike,
    *,
    demand: Amounts,
    capacity: Amounts | None = None,
    reliability: Amounts | None = None,
    site: str | None = None,
    step: Literal["annual", "seasonal", "daily"] = "annual",
    initial_storage: float | str | None = None,
    mean_inflow: float | str | None = None,
    store_units: str | None = None,
) -> pd.DataFrame:
    """Run reservoirs through every realization, and return a row for each reservoir.

    `demand`, `capacity` and `reliability` each take a number or several, which make a grid.

    Args:
        store: The path or the URL of a store, or what `generate` or `open_ensemble` gave.
        demand: The yearly demand: a multiple of the mean annual inflow, or an amount with its
            unit, such as "120 mgd".
        capacity: The capacity whose reliability is to be found: such a multiple, or a volume such
            as "50000 acre-ft".
        reliability: In place of `capacity`: find the least that meets the demand in this share
            of years, such as 0.98.
        site: The site whose flow is the inflow. An ensemble of one site needs none.
        step: The step of the water balance. Daily steps need a daily ensemble.
        initial_storage: The storage at the start: a share of the capacity, or a volume with its
            unit. By default, full.
        mean_inflow: The volume that demand and capacity are multiples of. By default, the
            ensemble's mean annual inflow before any change factors.
        store_units: The unit of the flows, in place of what the ensemble says.

    Raises:
        InputError: An option is wrong.
        StoreError: The store is unfinished or damaged.
    """
    options, source = ReservoirOptions.among(locals()), EnsembleSource.of(store)
    frame = pd.DataFrame(run_reservoirs(source, options, source.executor))
    return frame.astype(dict.fromkeys(frame.columns.difference([*NOT_NUMBERS]), float))


def check_reservoirs(source: EnsembleSource, options: ReservoirOptions) -> tuple[Inflow, Volumes]:
    """Check all that can be checked before any flow is read."""
    source.check_whole_years("A reservoir")
    _check_step(source, options)
    sites = source.sites
    if options.site is None and len(sites) > 1:
        raise InputError(f"The store has {len(sites)} sites. Name one, as in --site {sites[0]!r}.")
    volumes = Volumes.of(options, source.units)
    if isinstance((options.capacity or [None])[0], str):
        volumes.check_initial(1.0)
    return Inflow.of(source, sites[0] if options.site is None else options.site, volumes), volumes


def _check_step(source: EnsembleSource, options: ReservoirOptions) -> None:
    if options.step == "daily" and not source.days:
        raise InputError(
            "--step daily needs a daily ensemble, and this one has no days. "
            "Give --step seasonal, or generate it again with --step day."
        )
    if options.step == "annual" and source.days:
        warn(
            "The ensemble has days, but the water balance is at annual steps, which ignore the "
            "storage that is needed within a year. To use the days, give --step daily."
        )


def run_reservoirs(
    source: EnsembleSource, options: ReservoirOptions, executor: Executor
) -> list[Row]:
    """Return a row for each demand with each capacity, or with each reliability."""
    inflow, volumes = check_reservoirs(source, options)
    site, mean = source.sites[inflow.site], volumes.stated_mean
    if mean is None:
        task = mean_task(source, inflow)
        mean = math.fsum(executor.each("Mean inflow", task, inflow.shards.layout.shards))
    if mean <= 0:
        raise InputError(
            f"The mean annual inflow at {site!r} is {mean:.4g}, so nothing can be a multiple of "
            "it. Choose another --site, or give a volume with --mean-inflow."
        )
    volumes.check_initial(mean)
    inflow, initial = replace(inflow, mean=mean), volumes.initial(mean)
    demands = [volumes.multiple(demand, mean) for demand in options.demand]
    if options.capacity:
        capacities = [volumes.multiple(capacity, mean) for capacity in options.capacity]
        rows = performance(inflow, list(itertools.product(demands, capacities)), initial, executor)
    else:
        rows = _sizes(inflow, demands, options.reliability or (), initial, executor)
    asked = itertools.product(options.demand, options.capacity or options.reliability or ())
    units = {"mean_inflow": mean, "volume_units": volumes.unit and str(volumes.unit)}
    drawn = {"uncertainty": bool(source.attributes.get("uncertainty"))}
    for row, given in zip(rows, asked, strict=True):
        row |= units | {f"{name}_volume": row[name] * mean for name in VOLUME_COLUMNS}
        for name, amount in zip(("demand", "capacity"), given, strict=True):
            row |= {f"{name}_as_given": amount} if isinstance(amount, str) else {}
    return [{"site": site, "step": options.step} | row | drawn for row in rows]


def performance(
    inflow: Inflow,
    sizes: Sequence[tuple[float, float]],
    initial: tuple[float, float],
    executor: Executor,
) -> list[Row]:
    """Return the row of each (demand, capacity)."""
    share, most = initial
    grid = [Reservoir(demand, size, min(share * size, most)) for demand, size in sizes]
    totals, failures = np.zeros((len(grid), 5, 6)), [Counter[int]() for _ in grid]
    task, layout = partial(inflow.operated, grid), inflow.shards.layout
    for more, counters in executor.each("Reservoirs", task, layout.shards):
        totals += more
        for counter, counted in zip(failures, counters, strict=True):
            counter.update(counted)
    rows = []
    for reservoir, sums, counter in zip(grid, totals, failures, strict=True):
        years, steps, volume, resilience, vulnerability = map(proportion_of, sums)
        recurrence = (1 / x if x else None for x in (years.value, years.high, years.low))  # eq. 42
        measures = {
            "reliability": years.complement(),
            "recurrence_years": tuple(recurrence),
            "step_reliability": steps.complement(),
            "volumetric_reliability": volume.complement(),
            "resilience": resilience,
            "vulnerability": vulnerability,
        }
        row: Row = {"demand": reservoir.demand, "capacity": reservoir.capacity}
        for name, values in measures.items():
            row |= zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
        row |= {"failed_years": round(sums[0, 1]), "years": inflow.axis.years * layout.realizations}
        rows.append(
            row | _spread(counter, inflow.axis.years) | {"initial_storage": reservoir.initial}
        )
    return rows


def _spread(failures: Counter[int], years: int) -> Row:
    """Return percentiles of the realizations' own reliabilities, from their failed years."""
    failed, counts = np.transpose(list(failures.items()))
    found = np.percentile(1 - failed / years, PERCENTILES, weights=counts, method="inverted_cdf")
    return {f"reliability_p{p:02d}": float(x) for p, x in zip(PERCENTILES, found, strict=True)}


def _sizes(
    inflow: Inflow,
    demands: Sequence[float],
    targets: Sequence[float],
    initial: tuple[float, float],
    executor: Executor,
) -> list[Row]:
    """Return the rows of the least capacities that reach each reliability.

    A capacity's interval holds those whose reliability is within the interval of its own, which
    is Woodruff's method for a quantile.
    """
    task = partial(inflow.needs, demands, initial)
    counts = reduce(np.add, executor.each("Storage needed", task, inflow.shards.layout.shards))
    reliabilities = dict(zip(demands, counts.cumsum(axis=1) / counts[0].sum(), strict=True))

    def least(demand: float, reliability: float) -> float:
        return float(CAPACITIES[np.searchsorted(reliabilities[demand], reliability - 1e-13)])

    wanted = list(itertools.product(demands, targets))
    for demand, aim in wanted:
        if least(demand, aim) == CAPACITIES[-1]:
            raise InputError(
                f"No capacity reaches a reliability of {aim:g} from this --initial-storage: the "
                f"most is {reliabilities[demand][-2]:.4g}. Start with more, or ask for less."
            )
    sizes = [(demand, least(demand, aim)) for demand, aim in wanted]
    rows = performance(inflow, sizes, initial, executor)
    for row, (demand, aim) in zip(rows, wanted, strict=True):
        reached = Proportion(row["reliability"], row["reliability_low"], row["reliability_high"])
        row |= {"target_reliability": aim, "capacity_low": None, "capacity_high": None}
        if reached.value is not None and reached.low is not None and reached.high is not None:
            row["capacity_low"] = least(demand, aim - (reached.value - reached.low))
            # No sample can bound the rest.
            if (most := aim + (reached.high - reached.value)) < reliabilities[demand][-2]:
                row["capacity_high"] = least(demand, most)
    return rows
