"""One site's inflow, and the tasks that put a shard of it through reservoirs."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from overyear.analysis.reservoirs.proportions import sums_of
from overyear.analysis.reservoirs.volumes import Volumes
from overyear.analysis.reservoirs.water_balance import capacity_needed, operate
from overyear.arrays import Array, Integers
from overyear.ensembles.change_summary import ChangeSummary
from overyear.errors import InputError
from overyear.records.record import positions
from overyear.store.shards import Shards, gather
from overyear.store.source import EnsembleSource
from overyear.time_axis import TimeAxis
from overyear.units import DAYS_A_YEAR, conversion_factors, days_are_summed

CAPACITIES = np.r_[0, np.geomspace(1e-6, 1e11, 39_200)]
"""The capacities among which the least that will do is found. They are 0.1 % apart."""


class Reservoir(NamedTuple):
    """A yearly demand, a capacity and the storage at the start, in mean annual inflows."""

    demand: float
    capacity: float
    initial: float


@dataclass(frozen=True, eq=False, repr=False)  # Dask names each task by its repr
class Inflow:
    """One site of an ensemble, as volumes.

    Attributes:
        shards: The flows as they are kept, which may be by day.
        axis: Their months or seasons.
        volumes: What multiplies each flow to give its volume.
        gathered: How many flows make each step of the water balance.
        years: The year of each of those steps, counted from 0.
        shares: Each one's share of a year's demand.
        mean: The volume that the reservoirs are multiples of.
    """

    shards: Shards
    site: int
    axis: TimeAxis
    volumes: Array
    gathered: Integers
    years: Integers
    shares: Array
    mean: float = 1.0

    @classmethod
    def of(cls, source: EnsembleSource, site: str, given: Volumes) -> Inflow:
        """Return the inflow at a site, for reservoirs with these options."""
        source = source.in_form("total")
        (shards, kept), axis = source.finest, source.axis
        volumes: Array = np.ones(kept.length)
        if given.flow_unit and given.unit:
            volumes = conversion_factors(given.flow_unit, given.unit, kept)
        annual = TimeAxis.of_years(axis.first, 1, axis.years)
        steps = {"annual": annual, "seasonal": axis, "daily": kept}[given.options.step]
        years = (steps.starts - axis.first) // 12
        shares = steps.days / (DAYS_A_YEAR if given.is_demand_a_rate else annual.days[years])
        gathered = np.diff(np.searchsorted(kept.edges, steps.edges))
        index = positions([site], source.sites, "--site")[0]
        return cls(shards, index, axis, volumes, gathered, years, shares)

    def _batches(self, shard: int) -> Iterator[tuple[Array, Array, Integers]]:
        """Yield what the water balance takes: inflows, and each step's share and year."""
        for flows in self.shards.one_site(shard, self.site):
            inflows = gather(flows * self.volumes / self.mean, self.gathered, summed=True)
            yield inflows, self.shares, self.years

    def mean_before(self, undone: tuple[Array, Array], shard: int) -> float:
        """Return a shard's part of the mean annual inflow, with its change factors undone."""
        scale, shift = undone
        batches = self.shards.one_site(shard, self.site)
        total = math.fsum(((flows * scale + shift) * self.volumes).sum() for flows in batches)
        return total / (self.axis.years * self.shards.layout.realizations)

    def sum_before(self, local: Shards, undone: tuple[Array, Array], shard: int) -> float:
        """Return the same from a network's local flows, whose `undone` is (step, site)."""
        (scale, shift), flows = undone, local.open()
        total = math.fsum(
            (self.volumes @ (flows[batch.start : batch.stop, :, :] * scale + shift)).sum()
            for batch in local.batches(local.layout.members(shard))
        )
        return total / (self.axis.years * local.layout.realizations)

    def operated(self, grid: Sequence[Reservoir], shard: int) -> tuple[Array, list[Counter[int]]]:
        """Return (reservoir, measure, sum), and how many realizations failed in so many years."""
        sums, failures = np.zeros((len(grid), 5, 6)), [Counter[int]() for _ in grid]
        for batch in self._batches(shard):
            for total, counter, reservoir in zip(sums, failures, grid, strict=True):
                years, steps, spells, shortfall, worst = operate(*batch, *reservoir).T
                counter.update(years.astype(int).tolist())
                total += [
                    sums_of(years, self.axis.years),
                    sums_of(steps, len(self.shares)),
                    sums_of(shortfall, self.shares.sum()),
                    sums_of(spells, steps),
                    sums_of(worst, spells),
                ]
        return sums, failures

    def failed_years(self, grid: Sequence[Reservoir], most: int) -> Array:
        """Return (reservoir, realization) for the first realizations, up to so many."""
        layout = self.shards.layout
        found, done = np.empty((len(grid), min(most, layout.realizations))), 0
        for shard in range(layout.shards):
            for inflows, shares, years in self._batches(shard):
                room = found[:, done : done + len(inflows)]
                for failed, reservoir in zip(room, grid, strict=True):
                    failed[:] = operate(inflows[: len(failed)], shares, years, *reservoir)[:, 0]
                if (done := done + len(inflows)) >= most:
                    return found
        return found

    def needs(self, demands: Sequence[float], initial: tuple[float, float], shard: int) -> Array:
        """Return (demand, capacity): how many years need each of CAPACITIES, and no less."""
        counts = np.zeros((len(demands), len(CAPACITIES)))
        for batch in self._batches(shard):
            for count, demand in zip(counts, demands, strict=True):
                needed = capacity_needed(*batch, demand, *initial).ravel()
                count += np.bincount(np.searchsorted(CAPACITIES[:-1], needed), None, len(count))
        return counts


def mean_task(source: EnsembleSource, inflow: Inflow) -> Callable[[int], float]:
    """Return what gives a shard's part of the mean annual inflow before any change factors."""
    network, change = source.network, ChangeSummary.among(source.attributes)
    if not (network and change) or (change.for_all and not change.model_means):
        return partial(inflow.mean_before, change_undone(source, source.sites[inflow.site]))
    # Each reach was scaled by its own factors, so each is put back by itself.
    by_site = np.stack([change_undone(source, site) for site in source.sites], axis=2)
    scale, shift = by_site * network.catchments[inflow.site]
    return partial(inflow.sum_before, source.in_form("local").finest[0], (scale, shift))


def change_undone(source: EnsembleSource, site: str) -> tuple[Array, Array]:
    """Return (a, b) by step, where a site's flow before any change factors is a * flow + b.

    Those of a daily ensemble are by day, and give each month the water that it had.
    """
    scale, shift = _months_undone(source, site)
    if source.days is None:
        return scale, shift
    days = source.axis.days
    return scale.repeat(days), (shift / days if days_are_summed(source.units) else shift).repeat(
        days
    )


def _months_undone(source: EnsembleSource, site: str) -> tuple[Array, Array]:
    change, axis = ChangeSummary.among(source.attributes), source.axis
    if change and source.is_as_dated and (change.for_all or site in source.fit.sites):
        return change.undone(site, axis)
    if change or "change_factors" in source.stages:
        raise InputError(
            "The flows were scaled by change factors, and no longer show their mean before that. "
            "Give it with --mean-inflow, or give the store itself."
        )
    return np.ones(axis.length), np.zeros(axis.length)
