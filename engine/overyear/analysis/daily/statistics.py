"""The statistics of daily flows, which the record and each sample go through alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from overyear import months
from overyear.analysis.validation.sample_statistics import EXCEEDANCES, Measures
from overyear.analysis.validation.statistics import Statistic
from overyear.arrays import Array, Integers, ratio
from overyear.time_axis import TimeAxis

GROUPS = {
    "daily_duration": "Daily flow duration",
    "peaks": "Annual peaks",
    "seven_day_lows": "Seven-day lows",
    "rises_and_recessions": "Rises and recessions",
    "seam": "Continuity between months",
}

STATISTICS = {
    "daily_duration": Statistic("daily_duration", "Daily flow-duration curve", "flow"),
    "dry_days": Statistic("daily_duration", "Share of dry days"),
    "annual_peak": Statistic("peaks", "Annual peak", "flow"),
    "seven_day_low": Statistic("seven_day_lows", "Annual seven-day low", "flow"),
    "rising_days": Statistic("rises_and_recessions", "Share of days that rise"),
    "falling_days": Statistic("rises_and_recessions", "Share of days that fall"),
    "rise": Statistic("rises_and_recessions", "Typical rise", "share of the day before"),
    "fall": Statistic("rises_and_recessions", "Typical fall", "share of the day before"),
    "flashiness": Statistic("rises_and_recessions", "Flashiness", "Richards-Baker index"),
    "flood_shape": Statistic("rises_and_recessions", "Flow around the annual peak"),
    "seam": Statistic("seam", "Change from the day before"),
}

RETURN_PERIODS = np.array([2, 5, 10, 25, 50])
AROUND_THE_PEAK = np.array([-5, -3, -2, -1, 1, 2, 3, 5, 7, 10, 15])
AROUND_THE_SEAM = np.arange(-5, 6)
"""Days from the first of a month."""

SMALL = 0.01
"""The share of a site's mean flow that is added before logarithms, so that zeros have one."""

LEAST_CHANGE = 0.05
"""A smaller change in the logarithm is neither a rise nor a fall: it may be a gauge's rounding."""


@dataclass(frozen=True, eq=False)
class DailySample:
    """Whole months of days, from a record or from one realization or more.

    Attributes:
        flows: As (site, day), with NaN in the gaps.
        first: The count of the first month.
        lengths: The days in each month.
        pieces: For each day, a number that changes where one realization gives way to another.
    """

    flows: Array
    first: int
    lengths: Integers
    pieces: Integers

    @classmethod
    def unbroken(cls, flows: Array, axis: TimeAxis) -> DailySample:
        """Return the sample of (day, site) flows over these months."""
        series = np.array(flows.T, float, order="C")
        return cls(series, axis.first, axis.days, np.zeros(len(flows), int))

    @property
    def edges(self) -> Integers:
        """The day on which each month starts, counted from 0, and then the number of days."""
        return np.append(0, self.lengths.cumsum())

    @property
    def dates(self) -> tuple[Integers, Integers]:
        """For each day, its month and its place in that month, both counted from 0."""
        month = np.repeat(np.arange(len(self.lengths)), self.lengths)
        return month, np.arange(len(month)) - self.edges[month]

    def years(self, year_start: int) -> Integers:
        """Return the days of each whole year as (year, 366). A common year repeats its last."""
        edges = self.edges[(year_start - 1 - self.first) % 12 :: 12]
        return np.asarray(np.minimum(edges[:-1, None] + np.arange(366), edges[1:, None] - 1))


@dataclass(frozen=True, eq=False)
class DailyStatistics:
    """Measures samples with what they take from the record.

    Attributes:
        size: Each site's mean flow, whatever its sign.
        peak_year_start: The record's driest month, so that no year's end cuts a flood in two.
        low_year_start: Its wettest, for the same reason in a drought.
    """

    size: Array
    peak_year_start: int
    low_year_start: int

    @classmethod
    def of(cls, record: DailySample) -> DailyStatistics:
        """Return the estimator for a record."""
        size = _mean(np.abs(record.flows))
        relative = ratio(record.flows, size[:, None], np.nan)
        calendar = months.number_of(record.first + record.dates[0])
        means = np.array([_mean(relative[:, calendar == n].ravel()) for n in range(1, 13)])
        driest = np.nan_to_num(means, nan=np.inf).argmin()
        return cls(size, int(driest) + 1, int(np.nan_to_num(means, nan=-np.inf).argmax()) + 1)

    def measure(self, sample: DailySample) -> Measures:
        """Return each of STATISTICS as (entry, site). What is not defined is NaN."""
        flows = sample.flows
        found = {
            "daily_duration": _quantiles(flows, 1 - EXCEEDANCES / 100),
            "dry_days": _mean(np.where(np.isnan(flows), np.nan, flows == 0)),
            "seven_day_low": self._lows(sample),
            **self._floods(sample),
            **self._changes(sample),
        }
        return {name: np.atleast_2d(found[name].T) for name in STATISTICS}

    def _lows(self, sample: DailySample) -> Array:
        """Return the lowest mean of seven days that comes once in each return period: 7QT."""
        flows, years = sample.flows, sample.years(self.low_year_start)
        weeks, count = np.full_like(flows, np.nan), flows.shape[1] - 6
        weeks[:, 6:] = sum(flows[:, day : day + count] for day in range(7)) / 7
        weeks[:, 6:][:, sample.pieces[6:] != sample.pieces[:-6]] = np.nan
        lowest = np.fmin.reduce(weeks[:, years], axis=2)
        lowest[np.isnan(flows[:, years]).any(axis=2)] = np.nan
        return _once_in(lowest, 1 / RETURN_PERIODS)

    def _floods(self, sample: DailySample) -> Measures:
        flows, years = sample.flows, sample.years(self.peak_year_start)
        by_year, sites = flows[:, years], np.arange(len(flows))[:, None, None]
        peaks = by_year.max(axis=2)
        at = years[np.arange(len(years)), by_year.argmax(axis=2)][:, None, :]
        wanted = at + AROUND_THE_PEAK[:, None]  # (site, day, year)
        near = wanted.clip(0, flows.shape[1] - 1)
        shapes = ratio(flows[sites, near], peaks[:, None, :], np.nan)
        shapes[(near != wanted) | (sample.pieces[near] != sample.pieces[at])] = np.nan
        return {
            "annual_peak": _once_in(peaks, 1 - 1 / RETURN_PERIODS),
            "flood_shape": _quantiles(shapes, np.array([0.5]))[..., 0],
        }

    def _changes(self, sample: DailySample) -> Measures:
        flows, is_break = sample.flows, np.diff(sample.pieces) != 0
        logs = np.sign(flows) * np.log1p(ratio(np.abs(flows), SMALL * self.size[:, None], np.nan))
        changes, steps = np.diff(logs), np.abs(np.diff(flows))
        changes[:, is_break] = steps[:, is_break] = np.nan
        days, sizes = np.isfinite(changes).sum(axis=1).astype(float), np.abs(changes)
        rises, falls = changes > LEAST_CHANGE, changes < -LEAST_CHANGE
        seams = sample.edges[1:-1] - 1 + AROUND_THE_SEAM[:, None]
        return {
            "rising_days": ratio(rises.sum(axis=1), days, np.nan),
            "falling_days": ratio(falls.sum(axis=1), days, np.nan),
            "rise": np.expm1(_mean(np.where(rises, changes, np.nan))),
            "fall": -np.expm1(_mean(np.where(falls, changes, np.nan))),
            "flashiness": ratio(_mean(steps), _mean(np.abs(flows)), np.nan),
            "seam": ratio(_mean(sizes[:, seams]), _mean(sizes)[:, None], np.nan),
        }


def _mean(values: Array) -> Array:
    """Return the mean of what is known along the last axis, or NaN if nothing is."""
    known = np.isfinite(values)
    return ratio(values.sum(axis=-1, where=known), known.sum(axis=-1), np.nan)


def _quantiles(values: Array, shares: Array) -> Array:
    """Return quantiles of what is known along the last axis, at Weibull's positions i / (n + 1)."""
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    place = np.clip(shares * (count + 1) - 1, 0, np.maximum(count - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rounded(place).astype(int), axis=-1)
        for rounded in (np.floor, np.ceil)
    )
    return np.asarray(below + place % 1 * (above - below))


def _once_in(extremes: Array, shares: Array) -> Array:
    """Return the quantiles of (site, year) extremes, for return periods that their years reach."""
    years = np.isfinite(extremes).sum(axis=1, keepdims=True)
    return np.where(years >= RETURN_PERIODS, _quantiles(extremes, shares), np.nan)
