"""The windows of the daily record, and the choice of one for each synthetic month.

This is the nearest-neighbour resampling of Nowak and others (2010), where a window may start on
any day near the month's first, and must suit the week before and the month after as well.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads its parts on first use
from numpy import float32 as f32

from overyear import months
from overyear.arrays import Array, Integers, Mask, ratio
from overyear.days.duration_curves import NODES, NODES_A_UNIT, DurationCurves
from overyear.maths.compiled import compiled, compiled_in_place
from overyear.time_axis import DayAxis, TimeAxis

REACH = 15
"""A window starts within so many days of its month's first day, in any year."""

LEAST_GROUPS, MOST_IN_A_GROUP = 6, 224
"""A calendar month's windows are dealt into groups. A month takes the nearest in a random group."""

LENGTHS = TimeAxis(months.count(2001, 1), 1, 12).days
DAYS_BEFORE, DAYS_AFTER = 7, 30
BEFORE_WEIGHT, AFTER_WEIGHT = 0.3, 0.25  # beside 1 for the month's own mean

DRY_DISTANCE = 12
"""The nodes that are added between no flow and any flow."""

BORROWED_PENALTY = NODES_A_UNIT**2
"""A gauge whose days are all borrowed counts as much as one whose mean is a whole score off."""

NEIGHBOURS, ISOLATION_POWER = 8, 0.5


class WindowPool(NamedTuple):
    """The candidates, in a row for each calendar month and group.

    Attributes:
        starts: Each window's first day in the record, as (row, window).
        features: The `coded` positions of its mean, of the week before it and of the mean of the
            days after it, as (row, gauge, feature, window).
        penalties: What its borrowed days add to its squared distance. Padding has infinity.
        weights: What multiplies that distance.
        weeks: The mean position of the week up to each day of the record, as (gauge, day).
    """

    starts: Integers
    features: Integers
    penalties: Array
    weights: Array
    weeks: Array

    @property
    def groups(self) -> int:
        """The rows of each calendar month."""
        return len(self.starts) // len(LENGTHS)

    @classmethod
    def of(cls, curves: DurationCurves, positions: Array, own: Mask, axis: DayAxis) -> WindowPool:
        """Return the windows of (gauge, day) positions, of which those not `own` were borrowed."""
        known = ~np.isnan(positions[0])
        by_month = window_starts(known, axis)
        counts = [len(starts) for starts in by_month]
        groups = min(max(math.ceil(max(counts) / MOST_IN_A_GROUP), LEAST_GROUPS), min(counts))
        shape = (len(LENGTHS) * groups, 32 * math.ceil(max(counts) / groups / 32))  # whole vectors
        sums, days = (
            scipy.ndimage.correlate1d(
                part, np.ones(DAYS_BEFORE), mode="constant", origin=DAYS_BEFORE // 2
            )
            for part in (np.nan_to_num(positions), 1.0 * known)
        )
        pool = cls(
            np.ones(shape, np.int32),
            np.zeros((shape[0], len(positions), 3, shape[1]), np.uint8),
            np.full(shape, np.inf, f32),
            np.ones(shape, f32),
            ratio(sums, days).astype(f32, order="C"),
        )
        water = _running_sums(np.nan_to_num(curves.flows_at(positions)))
        days, borrowed = _running_sums(known), _running_sums((~own).sum(axis=0))
        for month, (starts, length) in enumerate(zip(by_month, LENGTHS, strict=True)):
            ends = starts + length
            later = np.minimum(ends + DAYS_AFTER, len(known))
            mean = (water[:, ends] - water[:, starts]) / length
            after = ratio(water[:, later] - water[:, ends], days[later] - days[ends], np.nan)
            mean, after = map(curves.positions, (mean, np.where(np.isnan(after), mean, after)))
            features = np.stack([mean, pool.weeks[:, starts - 1], after], axis=1)
            codes = np.where(features > 0, features + DRY_DISTANCE, 0).clip(max=NODES - 1).round()
            penalties = BORROWED_PENALTY * (borrowed[ends] - borrowed[starts]) / length
            for group in range(groups):
                row, members = month * groups + group, slice(group, None, groups)
                held = slice(len(starts[members]))
                pool.starts[row, held] = starts[members]
                pool.features[row, ..., held] = codes[..., members]
                pool.penalties[row, held] = penalties[members]
                pool.weights[row, held] = _weights(codes[..., members], starts[members])
        return pool


def window_starts(known: Mask, axis: DayAxis) -> list[Integers]:
    """Return, from January, the first days of the windows that are known from the day before."""
    held = axis.monthly()
    held = TimeAxis(held.first, 1, held.length + 1)
    firsts = held.edges[:-1].astype(np.int64) - axis.first_day
    unknown, found = _running_sums(~known), []
    for month, length in enumerate(LENGTHS + (LENGTHS == 28), start=1):
        starts = (firsts[held.calendar_months == month, None] + np.r_[-REACH : REACH + 1]).ravel()
        starts = starts[(starts > 0) & (starts + length <= len(known))]
        found.append(starts[unknown[starts + length] == unknown[starts - 1]])
    return found


def _running_sums(values: np.ndarray) -> Array:
    """Return the sums along the last axis that come before each place, and then the total."""
    return np.cumulative_sum(values, axis=-1, dtype=float, include_initial=True)


def _weights(codes: Array, starts: Integers) -> Array:
    """Return weights that measure each window's distance by that of its own neighbours.

    Without them a few bland windows would be nearest to most months, and the record's storms
    would be used too seldom. Windows of the same year do not count as neighbours.
    """
    scaled = codes * np.sqrt([1, BEFORE_WEIGHT, AFTER_WEIGHT])[:, None]
    points = scaled.reshape(-1, len(starts))
    squares = (points**2).sum(axis=0)
    distances = squares[:, None] + squares - 2 * points.T @ points
    distances[np.abs(starts[:, None] - starts) <= 2 * REACH] = np.inf
    nearest = np.sort(distances)[:, :NEIGHBOURS]
    isolation = np.where(np.isfinite(nearest), nearest, 0).mean(axis=1)
    weights: Array = (isolation + isolation.mean() / 10 + 1) ** -ISOLATION_POWER
    return weights


@compiled_in_place
def coded(position: np.float32) -> np.float32:
    """Return a position as distances measure it."""
    return position + f32(DRY_DISTANCE) if position > 0 else f32(0)


@compiled
def choose_windows(
    pool: WindowPool,
    gauges: Integers,
    donors: Integers,
    rows: Integers,
    lengths: Integers,
    levels: Array,
    yesterday: Array,
) -> tuple[Integers, Array]:
    """Return each month's window, and about how far to shift it, both as (month, site).

    All sites take the same window, but for one that is dry in it and must flow. That site takes
    the window that suits it alone.

    Args:
        pool: The candidates.
        gauges: The site of each gauge.
        donors: The gauge of each site.
        rows: The pool's row for each month.
        lengths: The days in each month.
        levels: The position of each month's mean, as (month, site).
        yesterday: The position of each site's day before the first month, or NaN.
    """
    starts, features, penalties, weights, weeks = pool
    windows, shifts = np.empty(levels.shape, np.int32), np.empty(levels.shape, f32)
    distances, last = np.empty(starts.shape[1], f32), yesterday.copy()
    for month, row in enumerate(rows):
        following = min(month + 1, len(rows) - 1)
        for n in range(len(distances)):
            distances[n] = penalties[row, n]
        for gauge, site in enumerate(gauges):
            wanted = levels[month, site], last[site], levels[following, site]
            _add_distances(distances, features, row, gauge, wanted)
        shared = _nearest(distances, weights, row)
        for site, gauge in enumerate(donors):
            level, chosen = levels[month, site], shared
            if level > 0 and features[row, gauge, 0, shared] == 0:
                for n in range(len(distances)):
                    is_dry = features[row, gauge, 0, n] == 0
                    distances[n] = penalties[row, n] + f32(NODES**2) * f32(is_dry)
                wanted = level, last[site], levels[following, site]
                _add_distances(distances, features, row, gauge, wanted)
                chosen = _nearest(distances, weights, row)
            start = starts[row, chosen]
            shift = coded(level) - f32(features[row, gauge, 0, chosen])
            week = weeks[gauge, start + lengths[month] - 1]
            windows[month, site], shifts[month, site] = start, shift
            last[site] = max(week + shift, f32(0)) if level > 0 and week > 0 else f32(0)
    return windows, shifts


@compiled_in_place
def _add_distances(
    distances: Array,
    features: Integers,
    row: int,
    gauge: int,
    wanted: tuple[np.float32, np.float32, np.float32],
) -> None:
    mean, before, after = coded(wanted[0]), coded(wanted[1]), coded(wanted[2])
    before_weight = f32(0) if np.isnan(wanted[1]) else f32(BEFORE_WEIGHT)
    for n in range(len(distances)):
        first = f32(features[row, gauge, 0, n]) - mean
        second = f32(features[row, gauge, 1, n]) - before
        third = f32(features[row, gauge, 2, n]) - after
        distances[n] += (
            first * first + before_weight * second * second + f32(AFTER_WEIGHT) * third * third
        )


@compiled_in_place
def _nearest(distances: Array, weights: Array, row: int) -> int:
    """Return the place of the least weighted distance.

    Positive floats sort as their bits do, and the least of integers is found with vectors.
    """
    least = np.int64(2**63 - 1)
    for n in range(len(distances)):
        bits = f32(distances[n] * weights[row, n]).view(np.int32)
        least = min(least, (np.int64(bits) << 32) | n)
    return int(least & 0xFFFFFFFF)
