"""Cutting a daily ensemble into samples with the length and the gaps of the record's days."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from overyear.analysis.daily.statistics import DailySample, DailyStatistics
from overyear.analysis.validation.sample_statistics import Measures
from overyear.analysis.validation.sampling import Sampling
from overyear.arrays import Integers, Mask
from overyear.store.shards import BATCH_VALUES, Flows, Shards
from overyear.time_axis import TimeAxis


def gaps_of(record: DailySample, first: int) -> Mask:
    """Return a record's gaps as (site, month, 31), for a sample that starts in the month `first`.

    The record's years are turned round so that each gap falls on its own day of the calendar.
    A leap day that the record lacks is a gap if the day before it is.
    """
    days = np.minimum(record.edges[:-1, None] + np.arange(31), record.edges[1:, None] - 1)
    return np.roll(np.isnan(record.flows)[:, days], (record.first - first) % 12, axis=1)


@dataclass(frozen=True, eq=False, repr=False)  # Dask names each task by its repr
class DailySamples:
    """The task that reads and measures a few samples, one at a time.

    Attributes:
        shards: The ensemble's days.
        axis: Its months.
        sites: Where the judged sites stand in it.
        gaps: What `gaps_of` gave.
        numbers: Which of all its samples are measured.
    """

    shards: Shards
    axis: TimeAxis
    sites: list[int]
    sampling: Sampling
    estimator: DailyStatistics
    gaps: Mask
    numbers: Integers

    @property
    def size(self) -> int:
        """The samples in a part."""
        return max(BATCH_VALUES // (366 * self.sampling.length * self.shards.layout.sites), 1)

    @property
    def parts(self) -> int:
        """The number of tasks."""
        return math.ceil(len(self.numbers) / self.size)

    def __call__(self, part: int) -> list[tuple[int, Measures]]:
        """Return the statistics of a part's samples, each after its place among `numbers`."""
        flows, places = (
            self.shards.open(),
            range(len(self.numbers))[part * self.size :][: self.size],
        )
        samples = (self._with_gaps(self.read(flows, int(self.numbers[n]))) for n in places)
        return list(zip(places, map(self.estimator.measure, samples), strict=True))

    def read(self, flows: Flows, number: int) -> DailySample:
        """Return one sample: some years of a realization, or several realizations end to end."""
        sampling = self.sampling
        group, piece = divmod(number, sampling.each)
        first = self.axis.first + 12 * piece * sampling.length
        each = TimeAxis.of_years(first, 12, min(sampling.years, sampling.length))
        start, span = each.daily().first_day - self.axis.daily().first_day, each.daily().span
        members = slice(group * sampling.joined, (group + 1) * sampling.joined)
        days = flows[members, start : start + span, :][..., self.sites].reshape(-1, len(self.sites))
        lengths = np.tile(each.days, sampling.joined)[: 12 * sampling.length]
        series = np.array(days[: lengths.sum()].T, float, order="C")
        return DailySample(series, first, lengths, np.arange(lengths.sum()) // span)

    def _with_gaps(self, sample: DailySample) -> DailySample:
        month, day = sample.dates
        return replace(sample, flows=np.where(self.gaps[:, month, day], np.nan, sample.flows))
