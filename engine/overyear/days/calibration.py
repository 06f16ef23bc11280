"""Calibrating each gauge's peaks and low flows, on the months of the fitted model.

A month's mean says only so much about its highest day and its lowest week. Windows that are drawn
month by month mix the record's years, and come out with peaks a little low and low flows a little
deep. Two numbers a gauge take that bias out, whether it comes from the windows or from the months.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from overyear.arrays import Array, ratio
from overyear.days.disaggregator import Disaggregator, Horizon
from overyear.days.duration_curves import in_own_means
from overyear.days.patterns import DailyPatterns
from overyear.limits import MIN_YEARS_OF_DAYS
from overyear.maths.random_streams import stream
from overyear.records.daily_record import DailyRecord
from overyear.time_axis import TimeAxis

SEED = 0
PEAK, FLOWING, CHANGE = 0, 2, 3  # among the statistics of a year

# The stretch and the lift.
FIRST_TRIAL = np.array([[0.1], [0.5]])
BOUNDS = np.array([[-0.3], [-0.5]]), np.array([[0.3], [0.8]])
LEAST_EFFECT = 0.005
"""A number whose first trial moves its statistic by less than this is left near zero."""

OFFSET = 0.01
"""This share of the mean is added to flows, so that a dry week has a logarithm."""

LEAST_DAYS_A_YEAR, LEAST_MONTHS_A_YEAR = 330, 10


def calibrated(
    patterns: DailyPatterns,
    record: tuple[Array, TimeAxis],
    simulated: tuple[Sequence[Array], TimeAxis],
) -> DailyPatterns:
    """Return patterns whose annual peaks, flashiness and seven-day lows are near the record's.

    The lift answers for the lows or, on a river that is often dry, for the share of days that flow.
    The stretch answers for the peaks and the flashiness, each as far as the record is sure of it.

    Args:
        patterns: The patterns, as yet with no adjustments.
        record: The monthly record's mean days as (month, site), in whole years, and its axis.
        simulated: The same for each of some realizations of the model.
    """
    disaggregator, (realizations, axis) = Disaggregator(patterns), simulated
    horizon, gauges = Horizon.of(patterns, axis, summed=False), list(patterns.gauges)
    days = np.empty((axis.days.sum(), len(patterns.scale)), np.float32)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # too few years
        target, peak_share = _target(patterns, *record)

    def errors(numbers: Array) -> Array:
        disaggregator.adjust(*numbers)
        years = []
        for index, flows in enumerate(realizations):
            disaggregator.make(flows, horizon, stream(SEED, index), days)
            years.append(_by_year(_relative(patterns, days[:, gauges]), axis))
        peak, low, flowing, flashiness = _summary(np.concatenate(years, axis=1)) - target
        low = np.where(disaggregator.are_often_dry, flowing, low)
        return np.nan_to_num([peak_share * peak + (1 - peak_share) * flashiness, low])

    # Two steps along the secant from no adjustment. One that overshoots is taken back in part.
    trial = FIRST_TRIAL * np.ones(len(gauges))
    at_none = errors(0 * trial)
    effect = np.maximum(errors(trial) - at_none, 0)
    gain = trial * effect / (effect**2 + LEAST_EFFECT**2)
    numbers = np.clip(-gain * at_none, *BOUNDS)
    left = errors(numbers)
    gain = np.where(left * at_none < 0, ratio(np.abs(numbers), np.abs(left - at_none)), gain)
    stretch, lift = np.clip(numbers - gain * left, *BOUNDS).round(3)
    return patterns.replace(peak_stretch=stretch, low_lift=lift)


def _relative(patterns: DailyPatterns, flows: Array) -> Array:
    """Return the gauges' (time, gauge) flows as multiples of their means."""
    gauges = list(patterns.gauges)
    return np.maximum((flows - patterns.origin[gauges]) / patterns.scale[gauges], 0)


def _target(patterns: DailyPatterns, months: Array, axis: TimeAxis) -> tuple[Array, Array]:
    """Return the record's `_summary`, and the weight of its peaks beside its flashiness.

    The years that have days may be wetter or drier than the rest of the monthly record. Their
    wettest and driest months say by how much. A gauge with too few whole years has NaN.
    """
    days = DailyRecord(in_own_means(patterns.flows).T, patterns.first_day).on(axis.daily())
    years = _relative(patterns, months[:, list(patterns.gauges)]).reshape(axis.years, 12, -1)
    has_months = (~np.isnan(years)).sum(axis=1) >= LEAST_MONTHS_A_YEAR
    has_days = np.add.reduceat(~np.isnan(days), _year_starts(axis), dtype=int) >= LEAST_DAYS_A_YEAR
    of_days = np.where(has_days & has_months, _by_year(days, axis), np.nan)
    extremes = [reduce(years, axis=1) for reduce in (np.nanmax, np.nanmin)]
    of_months = np.where(has_months, [*extremes, np.nanmean(np.sign(years), axis=1)], np.nan)
    target = _summary(of_days)
    target[:CHANGE] += _levels(of_months) - _levels(np.where(has_days, of_months, np.nan))
    # Each variance is that of one year's part in the statistic.
    of_peaks = np.nanvar(np.log(of_days[PEAK] + OFFSET), axis=0)
    shares = of_days[CHANGE:] / np.nanmean(of_days[CHANGE:], axis=1, keepdims=True)
    of_flashiness = np.nanvar(shares[0] - shares[1], axis=0)
    enough = (has_days & has_months).sum(axis=0) >= MIN_YEARS_OF_DAYS
    return np.where(enough, target, np.nan), ratio(of_flashiness, of_peaks + of_flashiness)


def _year_starts(axis: TimeAxis) -> np.ndarray:
    return np.cumulative_sum(axis.days, include_initial=True)[:-1:12]


def _by_year(days: Array, axis: TimeAxis) -> Array:
    """Return (statistic, year, gauge) from (day, gauge) flows with gaps.

    The statistics are the highest day, the lowest week, the share of days that flow, the sum of
    the changes from day to day, and the sum of the flows.
    """
    days, starts = np.ascontiguousarray(days.T), _year_starts(axis)
    weeks = sum(days[:, day : days.shape[1] - 6 + day] for day in range(7)) / 7
    changes = np.abs(np.diff(days))
    paired = np.where(np.isnan(changes), 0, [changes, days[:, 1:]])
    wet, known = (np.add.reduceat(m, starts, axis=1, dtype=float) for m in (days > 0, days >= 0))
    extremes = [np.fmax.reduceat(days, starts, axis=1), np.fmin.reduceat(weeks, starts, axis=1)]
    sums = np.add.reduceat(paired, starts, axis=2)
    return np.concatenate([extremes, [ratio(wet, known)], sums]).mT


def _summary(years: Array) -> Array:
    """Return the `_levels` of some years, and the logarithm of their Richards-Baker index."""
    change, flow = np.nansum(years[CHANGE:], axis=1)
    return np.vstack([_levels(years), np.log(ratio(change, flow) + 1e-9)])


def _levels(years: Array) -> Array:
    """Return the mean logarithms of the peaks and of the lows, and the share that flows.

    Only the higher half of the peaks and the lower half of the lows count, since design values
    come from those.
    """
    signs = np.array([[1], [-1]])
    rarity = signs[..., None] * np.log(years[:FLOWING] + OFFSET)
    is_rarer = rarity >= np.nanmedian(rarity, axis=1, keepdims=True)
    means = signs * np.nanmean(np.where(is_rarer, rarity, np.nan), axis=1)
    return np.vstack([means, np.nanmean(years[FLOWING], axis=0)])
