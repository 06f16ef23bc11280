"""A grid of reservoirs, run through every realization of a store."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from overyear.analysis.reservoirs.balance import capacity_needed, operate
from overyear.analysis.reservoirs.shares import Share, share_of, sums_of
from overyear.arrays import Array
from overyear.ensembles.exports.shards import Runner, Source, finished
from overyear.ensembles.exports.units import Steps, Unit, factors, known_unit
from overyear.errors import InputError, OveryearWarning
from overyear.files import PathLike
from overyear.options.analysis import ReservoirOptions
from overyear.records.record import positions
from overyear.records.units import is_rate

Row: TypeAlias = dict[str, Any]

CAPACITIES = np.r_[0, np.geomspace(1e-6, 1e11, 39_200)]
"""The capacities among which the least that will do is found. They are 0.1 % apart."""


def reservoir(store: PathLike, **options: Any) -> pd.DataFrame:
    """Run reservoirs through every realization of a store, and return a row for each.

    Args:
        store: A path, or a URL that fsspec knows.
        **options: The options of `overyear reservoir`: `site`, `demand`, and either `capacity`
            or `reliability`, each a number or several; `step`, `mean_inflow` and `store_units`.

    Raises:
        InputError: An option is wrong.
        StoreError: The store is unfinished or damaged.
    """
    frame = pd.DataFrame(study(store, ReservoirOptions.of(**options), Runner()))
    return frame.astype(dict.fromkeys(frame.columns.drop(["site", "step", "volume_units"]), float))


def study(where: PathLike, options: ReservoirOptions, runner: Runner) -> list[Row]:
    """Return a row for each demand with each capacity, or with each reliability."""
    store, _ = finished(where)
    sites = store.parameters.sites
    if options.site is None and len(sites) > 1:
        raise InputError(f"The store has {len(sites)} sites. Name one, as in --site {sites[0]!r}.")
    site = sites[0] if options.site is None else options.site
    inflow = _Inflow(
        source=Source.of(store),
        site=positions([site], sites, "--site")[0],
        steps=Steps.of(store.ensemble),
        unit=_unit(options.store_units or store.parameters.units, options),
        is_annual=options.step == "annual",
    )
    shards = inflow.source.layout.shards
    mean = options.mean_inflow or math.fsum(runner.each("Mean inflow", inflow.mean, shards))
    if mean <= 0:
        raise InputError(
            f"The mean annual inflow at {site!r} is {mean:.4g}, so nothing can be a multiple of "
            "it. Choose another --site, or give a volume with --mean-inflow."
        )
    inflow = replace(inflow, scale=mean)
    common = {"site": site, "step": options.step}
    units = {"mean_inflow": mean, "volume_units": inflow.unit.volume if inflow.unit else None}
    if options.capacity:
        grid = list(itertools.product(options.demand, options.capacity))
        return [common | row | units for row in _performance(inflow, grid, runner)]
    assert options.reliability is not None
    return [
        common | row | units for row in _sizes(inflow, options.demand, options.reliability, runner)
    ]


def _unit(name: str | None, options: ReservoirOptions) -> Unit | None:
    """Return the unit of the inflows, or None if they are to be added up as they are."""
    if options.store_units or is_rate(name):
        return known_unit(name, "A reservoir")
    if Unit.find(name) is None:
        warnings.warn(
            f"The store's unit is {repr(name) if name else 'unknown'}, so each value is taken as a "
            "volume. If the flows are rates, give --store-units (m3/s, say).",
            OveryearWarning,
            stacklevel=4,
        )
    return Unit.find(name)


@dataclass(frozen=True)
class _Inflow:
    """One site's volumes, in multiples of `scale`. Its methods are the tasks for a shard."""

    source: Source
    site: int
    steps: Steps
    unit: Unit | None
    is_annual: bool
    scale: float = 1.0

    @property
    def years(self) -> int:
        return self.steps.count * self.steps.months // 12

    def batches(self, shard: int) -> Iterator[tuple[Array, Array, int]]:
        """Yield inflows, each step's share of its year's demand, and the steps in a year."""
        volumes: Array = np.ones(self.steps.count)
        if self.unit:
            volumes = factors(self.unit, self.steps, Unit(self.unit.volume), self.steps)
        days = self.steps.days.reshape(self.years, -1)
        shares = (days / days.sum(axis=1, keepdims=True)).ravel()
        for flows in self.source.one_site(shard, self.site):
            inflows = np.ascontiguousarray(flows * volumes / self.scale)
            if self.is_annual:
                yield inflows.reshape(len(flows), self.years, -1).sum(2), np.ones(self.years), 1
            else:
                yield inflows, shares, days.shape[1]

    def mean(self, shard: int) -> float:
        """Return the shard's part of the mean annual inflow."""
        total = math.fsum(inflows.sum() for inflows, _, _ in self.batches(shard))
        return total / (self.years * self.source.layout.realizations)

    def operated(self, grid: Sequence[tuple[float, float]], shard: int) -> Array:
        """Return (reservoir, share, sum) for the shares that `_performance` reads."""
        sums = np.zeros((len(grid), 5, 6))
        for batch in self.batches(shard):
            for total, (demand, capacity) in zip(sums, grid, strict=True):
                years, steps, spells, shortfall, worst = operate(*batch, demand, capacity).T
                total += [
                    sums_of(years, self.years),
                    sums_of(steps, len(batch[1])),
                    sums_of(shortfall, self.years),
                    sums_of(spells, steps),
                    sums_of(worst, spells),
                ]
        return sums

    def needs(self, demands: Sequence[float], shard: int) -> Array:
        """Return (demand, capacity): how many years need each of CAPACITIES, and no less."""
        counts = np.zeros((len(demands), len(CAPACITIES)))
        for batch in self.batches(shard):
            for count, demand in zip(counts, demands, strict=True):
                least = np.searchsorted(CAPACITIES[:-1], capacity_needed(*batch, demand).ravel())
                count += np.bincount(least, minlength=len(CAPACITIES))
        return counts


def _performance(inflow: _Inflow, grid: Sequence[tuple[float, float]], runner: Runner) -> list[Row]:
    task = partial(inflow.operated, grid)
    totals = reduce(np.add, runner.each("Reservoirs", task, inflow.source.layout.shards))
    rows = []
    for (demand, capacity), sums in zip(grid, totals, strict=True):
        years, steps, volume, resilience, vulnerability = map(share_of, sums)
        recurrence = (1 / x if x else None for x in (years.value, years.high, years.low))  # eq. 42
        measures = {
            "reliability": years.complement(),
            "recurrence_years": tuple(recurrence),
            "step_reliability": steps.complement(),
            "volumetric_reliability": volume.complement(),
            "resilience": resilience,
            "vulnerability": vulnerability,
        }
        row: Row = {"demand": demand, "capacity": capacity}
        for name, values in measures.items():
            row |= zip((name, f"{name}_low", f"{name}_high"), values, strict=True)
        simulated = inflow.years * inflow.source.layout.realizations
        rows.append(row | {"failed_years": round(sums[0, 1]), "years": simulated})
    return rows


def _sizes(
    inflow: _Inflow, demands: Sequence[float], targets: Sequence[float], runner: Runner
) -> list[Row]:
    """Return the rows of the least capacities that reach each reliability.

    A capacity's interval holds those whose reliability is within the interval of its own, which
    is Woodruff's method for a quantile.
    """
    task = partial(inflow.needs, demands)
    counts = reduce(np.add, runner.each("Storage needed", task, inflow.source.layout.shards))
    reliabilities = dict(zip(demands, counts.cumsum(axis=1) / counts[0].sum(), strict=True))

    def least(demand: float, reliability: float) -> float:
        return float(CAPACITIES[np.searchsorted(reliabilities[demand], reliability - 1e-13)])

    wanted = list(itertools.product(demands, targets))
    rows = _performance(inflow, [(demand, least(demand, aim)) for demand, aim in wanted], runner)
    for row, (demand, aim) in zip(rows, wanted, strict=True):
        reached = Share(row["reliability"], row["reliability_low"], row["reliability_high"])
        row |= {"target_reliability": aim, "capacity_low": None, "capacity_high": None}
        if reached.value is not None and reached.low is not None and reached.high is not None:
            row["capacity_low"] = least(demand, aim - (reached.value - reached.low))
            if (most := aim + (reached.high - reached.value)) < 1:  # no sample can bound the rest
                row["capacity_high"] = least(demand, most)
    return rows
