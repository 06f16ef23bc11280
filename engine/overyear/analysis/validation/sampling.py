"""Cutting an ensemble into samples of the record's length, and summing up what they show."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from overyear.analysis import droughts
from overyear.analysis.validation.sample_statistics import Measures, SampleStatistics
from overyear.arrays import Array, Integers
from overyear.maths.blas import one_blas_thread
from overyear.store.shards import BATCH_VALUES, Shards

SERIES_AT_ONCE = 2_000
"""The likelihood of H is held on a fine grid for each series that is being measured."""


@dataclass(frozen=True)
class Sampling:
    """How realizations become samples: each is cut into several, or several are joined into one.

    Attributes:
        realizations: How many the store holds.
        skipped: The seasons of a realization before its first whole year.
        years: The whole years in a realization.
        seasons: The seasons in a year.
        length: The years in the record, and so in a sample.
    """

    realizations: int
    skipped: int
    years: int
    seasons: int
    length: int

    @property
    def joined(self) -> int:
        """The realizations that go into one sample."""
        return math.ceil(self.length / self.years)

    @property
    def each(self) -> int:
        """The samples that come out of one realization."""
        return max(self.years // self.length, 1)

    @property
    def samples(self) -> int:
        """The samples in the whole store."""
        return self.realizations // self.joined * self.each

    def members(self, shard: range) -> range:
        """Return a shard's realizations, moved on so that no sample is split between shards."""
        first, end = (math.ceil(n / self.joined) * self.joined for n in (shard.start, shard.stop))
        return range(first, min(end, self.realizations))

    def read(self, shards: Shards, members: range, years: int) -> Array:
        """Return some realizations' first whole years, as (realization, year, season, site)."""
        steps = slice(self.skipped, self.skipped + years * self.seasons)
        flows = shards.open()[members.start : members.stop, steps, :]
        return flows.reshape(len(flows), years, self.seasons, -1)

    def apply(self, flows: Array) -> Array:
        """Return what `read` gave as (sample, year, season, site). Years left over are dropped."""
        count, years, *shape = flows.shape
        if self.joined > 1:
            whole = flows[: count - count % self.joined]
            return whole.reshape(-1, self.joined * years, *shape)[:, : self.length]
        return flows[:, : years - years % self.length].reshape(-1, self.length, *shape)


def ranks_of(record: Array, samples: Array) -> Array:
    """Return how many samples define a statistic, and how many are below the record's.

    A tie counts for a half.
    """
    below = (samples < record).sum(axis=0) + (samples == record).sum(axis=0) / 2
    return np.array([np.isfinite(samples).sum(axis=0), below])


@dataclass(frozen=True, eq=False)
class RunningTotals:
    """Sums over realizations, whose size does not depend on how many there are.

    Attributes:
        ranks: For each statistic, what `ranks_of` gives, as (2, entry, site).
        as_bad: The droughts as bad as the record's worst, as (kind, site).
        means: The sum of the realizations' mean annual flows, and of their squares, by site.
    """

    ranks: dict[str, Array]
    as_bad: Array
    means: Array

    def add(self, other: RunningTotals) -> None:
        """Add other totals to these."""
        for name, ranks in self.ranks.items():
            ranks += other.ranks[name]
        self.as_bad[:] += other.as_bad
        self.means[:] += other.means


@dataclass(frozen=True, eq=False, repr=False)  # Dask names each task by its repr
class ShardStatistics:
    """The task that measures the samples of one shard.

    Attributes:
        sites: Where the judged sites stand in the store.
        observed: The record's statistics.
        worst: The record's worst droughts, as (kind, site).
        kept: The numbers of the samples whose statistics are returned in full, in order.
    """

    shards: Shards
    sampling: Sampling
    estimator: SampleStatistics
    sites: list[int]
    observed: Measures
    worst: Array
    kept: Integers

    def nothing(self) -> RunningTotals:
        """Return the totals of no realizations."""
        ranks: Measures = {
            name: np.zeros((2, *values.shape[1:])) for name, values in self.observed.items()
        }
        return RunningTotals(ranks, np.zeros_like(self.worst), np.zeros((2, len(self.sites))))

    def __call__(self, shard: int) -> tuple[RunningTotals, list[tuple[Integers, Measures]]]:
        """Return the shard's totals, and the places and statistics of its samples that are kept."""
        totals, kept = self.nothing(), list[tuple[Integers, Measures]]()
        members = self.sampling.members(self.shards.layout.members(shard))
        with one_blas_thread():
            for batch in self.shards.batches(members, self.sampling.joined):
                flows = self.sampling.read(self.shards, batch, self.sampling.years)
                if self.sites != list(range(flows.shape[-1])):
                    flows = flows[..., self.sites]
                self._count_droughts(self.estimator.annual(flows), totals)
                first = batch.start // self.sampling.joined * self.sampling.each
                for numbers, measures in self._measured(self.sampling.apply(flows), first):
                    self._count_ranks(measures, totals)
                    if (chosen := np.isin(numbers, self.kept)).any():
                        some = {name: values[chosen] for name, values in measures.items()}
                        kept.append((np.searchsorted(self.kept, numbers[chosen]), some))
        return totals, kept

    def _measured(self, samples: Array, first: int) -> Iterator[tuple[Integers, Measures]]:
        size = max(
            min(BATCH_VALUES // self.estimator.record.size, SERIES_AT_ONCE // len(self.sites)), 1
        )
        for start in range(0, len(samples), size):
            some = samples[start : start + size]
            yield first + start + np.arange(len(some)), self.estimator.measure(some)

    def _count_ranks(self, measures: Measures, totals: RunningTotals) -> None:
        for name, values in measures.items():
            totals.ranks[name] += ranks_of(self.observed[name], values)

    def _count_droughts(self, annual: Array, totals: RunningTotals) -> None:
        count, sites, years = annual.shape
        threshold, severities = np.tile(self.estimator.threshold, count), np.tile(self.worst, count)
        found = droughts.count_as_bad(annual.reshape(-1, years), threshold, severities)
        totals.as_bad[:] += found.reshape(-1, count, sites).sum(axis=1)
        means = annual.mean(axis=2)
        totals.means[:] += [means.sum(axis=0), (means**2).sum(axis=0)]
