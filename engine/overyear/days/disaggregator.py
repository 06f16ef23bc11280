"""Making the days of any months from a parameter set's patterns."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array, Integers, Mask
from overyear.days.duration_curves import DurationCurves, in_own_means
from overyear.days.gaps import borrowed, bridged
from overyear.days.hydrographs import Hydrographs, positions_of
from overyear.days.patterns import DailyPatterns
from overyear.days.shaping import Months, Workspace, shape_days
from overyear.days.windows import WindowPool, choose_windows
from overyear.time_axis import TimeAxis


@dataclass(frozen=True)
class Horizon:
    """The months that are to become days, and what holds for them in every realization.

    Attributes:
        lengths: The days in each month.
        calendar: Which month of the year each is, from 0 for January.
        divisors: What turns each month's value into its mean day, as (month, 1).
        origins: The patterns' origins times any change factors, as (month, site).
        scales: The same for their scales.
        yesterday: Each site's flow on the day before the first, or NaN.
    """

    lengths: Integers
    calendar: Integers
    divisors: Array
    origins: Array
    scales: Array
    yesterday: Array

    @classmethod
    def of(cls, patterns: DailyPatterns, axis: TimeAxis, *, summed: bool) -> Horizon:
        """Return the horizon of some months, which are the sums of their days or else the means."""
        return cls(
            lengths=axis.days,
            calendar=axis.starts % 12,
            divisors=np.where(summed, axis.days, 1.0)[:, None],
            origins=np.tile(patterns.origin, (axis.length, 1)),
            scales=np.tile(patterns.scale, (axis.length, 1)),
            yesterday=np.full(len(patterns.scale), np.nan),
        )

    def scaled(self, factors: Array) -> Horizon:
        """Return the horizon of months that were multiplied by (month, site) change factors.

        The factors then scale the days too, and the windows stay those of the unscaled months.
        """
        factors = np.where(factors > 0, factors, 1)
        return replace(self, origins=self.origins * factors, scales=self.scales * factors)


class Disaggregator:
    """Makes days from months. Several threads may use it at once."""

    def __init__(self, patterns: DailyPatterns) -> None:
        flows = in_own_means(patterns.flows)
        curves = DurationCurves.of(flows)
        recorded = curves.positions(bridged(flows))
        is_own = ~np.isnan(recorded)
        filled = curves.positions_at(borrowed(curves.scores(recorded)))
        positions = np.where(is_own, recorded, filled)
        self._pool = WindowPool.of(curves, positions, is_own, patterns.axis)
        self._unadjusted = Hydrographs.of(positions, curves)
        self._gauges, self._donors = np.array(patterns.gauges), np.array(patterns.donors)
        self.adjust(patterns.peak_stretch, patterns.low_lift)

    @property
    def are_often_dry(self) -> Mask:
        """At which gauges the low flows are no flow at all."""
        return self._unadjusted.are_often_dry

    def adjust(self, peak_stretch: Array, low_lift: Array) -> None:
        """Take other values for each gauge's two calibrated numbers."""
        self._record = self._unadjusted.with_tails(peak_stretch, low_lift)

    def make(self, flows: Array, horizon: Horizon, random: Generator, into: Array) -> Integers:
        """Write the days of (month, site) flows to float32 (day, site).

        Returns the day of the record on which each month's window starts, as (month, site).
        """
        pool, record, donors, lengths = self._pool, self._record, self._donors, horizon.lengths
        means, origins, scales = flows / horizon.divisors, horizon.origins, horizon.scales
        levels = positions_of(record.curves, donors, (means - origins) / scales)
        last = positions_of(record.curves, donors, (horizon.yesterday - origins[:1]) / scales[:1])
        rows = pool.groups * horizon.calendar + random.integers(pool.groups, size=len(lengths))
        windows, shifts = choose_windows(pool, self._gauges, donors, rows, lengths, levels, last[0])
        months = Months(lengths, means, origins, scales, levels, windows, shifts)
        shape_days(record, donors, months, horizon.yesterday.copy(), Workspace.empty(), into)
        return windows
