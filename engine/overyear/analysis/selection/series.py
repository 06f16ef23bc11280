"""The series of flows that a selection goes by: one site's, or several that describe a basin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from overyear.arrays import Array, ratio
from overyear.errors import InputError
from overyear.parallel import Executor
from overyear.store.shards import Shards
from overyear.store.source import EnsembleSource
from overyear.units import Unit, is_rate

MOST_SITES = 10
"""How many of a basin's sites are looked at singly, from its largest river to its smallest."""

PARTS_AT_ONCE = 64


def step_volumes(source: EnsembleSource) -> Array:
    """Return the water that a flow of 1 brings in each step, against that in an average step."""
    axis, unit = source.axis, Unit.find(source.units)
    water = unit.water(axis) if unit else axis.days if is_rate(source.units) else 1 + 0 * axis.days
    return np.asarray(water / water.mean())


@dataclass(frozen=True, eq=False, repr=False)  # Dask names each task by its repr
class Series:
    """Some weighted sums of an ensemble's sites, each in its own mean annual flows.

    Attributes:
        volumes: What multiplies each step's flow to give its volume.
        mixes: The part of each site in each series, as (site, series). The first series is the
            one that is reported, and that design droughts go by.
        importance: The share of each series in the choice of realizations.
    """

    shards: Shards
    years: int
    volumes: Array
    mixes: Array
    importance: Array

    @classmethod
    def of(cls, source: EnsembleSource, site: int | None, executor: Executor) -> Series:
        """Read the mean flows, and return the series of a site or, for None, of the basin."""
        source = source.in_form("total")
        shards, years, volumes = source.shards, source.axis.years, step_volumes(source)
        task, layout = partial(_totals, shards, years, volumes), shards.layout
        totals = np.zeros((2, layout.sites))
        for part in executor.in_order("Mean flows", task, layout.shards, PARTS_AT_ONCE):
            totals += part
        means, sizes = totals / (years * layout.realizations)
        if site is None and layout.sites > 1:
            mixes, importance = _of_basin(source, sizes)
        else:
            mixes, importance = np.eye(layout.sites)[:, [site or 0]], np.ones(1)
        usual = means @ mixes
        if usual[0] <= 0:
            place = "over the basin" if len(usual) > 1 else f"at {source.sites[site or 0]!r}"
            raise InputError(
                f"The mean flow {place} is not above zero, so no drought or storage can be "
                "measured against it. Choose another --site."
            )
        kept = usual > 0
        importance = importance[kept] / importance[kept].sum()
        return cls(shards, years, volumes, mixes[:, kept] / usual[kept], importance)

    def batches(self, shard: int) -> Iterator[tuple[range, Array]]:
        """Yield some of a shard's realizations at a time, with (series, realization, step)."""
        flows = self.shards.open()
        for batch in self.shards.batches(self.shards.layout.members(shard)):
            yield batch, self._mixed(flows[batch.start : batch.stop, :, :])

    def one(self, realization: int) -> Array:
        """Return (series, 1, step)."""
        return self._mixed(self.shards.open()[realization : realization + 1, :, :])

    def annual(self, steps: Array) -> Array:
        """Return the years' sums of steps, which are along the last axis."""
        return np.asarray(steps.reshape(*steps.shape[:-1], self.years, -1).sum(axis=-1))

    def _mixed(self, flows: Array) -> Array:
        return np.ascontiguousarray(np.moveaxis(flows @ self.mixes, 2, 0) * self.volumes)


def _totals(shards: Shards, years: int, volumes: Array, shard: int) -> Array:
    """Return (2, site): the sums of a shard's annual flows, with their signs and without."""
    flows, totals = shards.open(), np.zeros((2, shards.layout.sites))
    for batch in shards.batches(shards.layout.members(shard)):
        steps = flows[batch.start : batch.stop, :, :] * volumes[:, None]
        annual = steps.reshape(len(batch) * years, -1, steps.shape[2]).sum(axis=1)
        totals += annual.sum(axis=0), np.abs(annual).sum(axis=0)
    return totals


def _of_basin(source: EnsembleSource, sizes: Array) -> tuple[Array, Array]:
    """Return the mixes and the importance of a basin's index, its sum, and some of its sites.

    In the index every site counts alike, however small. A plain sum follows the large rivers, but
    counts the water of nested gauges twice, so it leads only where a network names the outlets.
    """
    wholes = [ratio(np.ones(len(sizes)), sizes), np.ones(len(sizes))]
    if network := source.network:
        wholes = [1.0 * np.isin(np.arange(len(sizes)), network.outlets), wholes[0]]
    ranks = np.linspace(0, len(sizes) - 1, min(len(sizes), MOST_SITES)).round().astype(int)
    singles = np.eye(len(sizes))[np.argsort(-sizes, kind="stable")[ranks]]
    return np.vstack([*wholes, singles]).T, np.r_[1, 1, np.full(len(singles), 1 / len(singles))]
