"""Matching recorded days to a monthly record: its sites, its unit and its flows."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import scipy  # loads its parts on first use

from overyear import limits, months
from overyear.arrays import Array, Integers, Mask, ratio
from overyear.days.duration_curves import origin_of
from overyear.days.gaps import bridged, likeness
from overyear.days.patterns import DailyPatterns
from overyear.days.windows import REACH, window_starts
from overyear.errors import InputError
from overyear.records.cells.grid import listed, quoted
from overyear.records.daily_record import DailyRecord
from overyear.records.notes import counted
from overyear.records.record import Record
from overyear.units import Unit, conversion_factors, days_are_summed

LEAST_DAYS = 365 * limits.MIN_YEARS_OF_DAYS
LEAST_WINDOWS = 3 * (2 * REACH + 1)  # three years' worth, for each calendar month
LEAST_SHARED_MONTHS = 12

NOTICEABLE = 0.02
LEAST_CORRELATION = 0.5
MOST_RATIO = 1.8  # a day of 1 cfs is 1.98 acre-ft, the nearest slip of a unit
MOST_RATIO_APART = 3.0  # between periods that do not overlap


@dataclass(frozen=True)
class MatchedDays:
    """Patterns that are not yet calibrated, or None for days of no use, and what to say of them."""

    patterns: DailyPatterns | None
    warnings: list[str] = field(default_factory=list)
    repairs: list[tuple[float, str]] = field(default_factory=list)


def mean_days(record: Record) -> Array:
    """Return the mean day of each month of a monthly record, as (month, site)."""
    return record.values / (record.axis.days[:, None] if days_are_summed(record.units) else 1)


def match_days(record: Record, daily: Record | None, floored: Mask) -> MatchedDays:
    """Return the patterns of a monthly record, from another record's days or else from its own.

    Raises:
        InputError: The days are too few, or are not those of this record.
    """
    days = record.days if daily is None else _at_the_sites(record, daily)
    assert days is not None
    below = (days.values < 0) & floored
    days = DailyRecord(np.where(below, 0, days.values), days.first_day)
    gauges = _gauges(days, record.sites)
    kept = DailyRecord.trimmed(days.values[:, gauges], days.first_day)
    assert kept is not None
    _check_windows(kept)
    levels, warnings = _levels(record, gauges, kept, is_own=daily is None)
    donors, of_borrowing = _donors(record, gauges)
    monthly = mean_days(record)
    origin, mean = np.where(floored, 0, origin_of(monthly)), np.nanmean(monthly, axis=0)
    origin[gauges] = np.minimum(origin[gauges], levels * origin_of(kept.values))
    mean[gauges] = levels * np.nanmean(kept.values, axis=0)
    patterns = DailyPatterns(
        first_day=kept.first_day,
        flows=np.ascontiguousarray(kept.values.T, np.float32),  # as the file will round them
        gauges=gauges.tolist(),
        donors=donors.tolist(),
        origin=origin,
        scale=np.where(mean > origin, mean - origin, 1),
        peak_stretch=np.zeros(len(gauges)),
        low_lift=np.zeros(len(gauges)),
    )
    names = [record.sites[site] for site in gauges]
    return MatchedDays(patterns, warnings + of_borrowing, _repairs(kept, below[:, gauges], names))


def _at_the_sites(record: Record, daily: Record) -> DailyRecord:
    """Return another record's days at this one's sites and in its unit."""
    if daily.days is None:
        raise InputError("The record given as --daily has no daily values. Give one that has.")
    if set(record.sites).isdisjoint(daily.sites):
        raise InputError(
            f"The record given as --daily has none of the sites: it has {listed(daily.sites, 3)}, "
            f"and the fit {listed(record.sites, 3)}. Give each gauge the same name in both."
        )
    values = np.full((len(daily.days.values), len(record.sites)), np.nan)
    for column, site in enumerate(record.sites):
        if site in daily.sites:
            values[:, column] = daily.days.values[:, daily.sites.index(site)]
    given, wanted = Unit.find(daily.units), Unit.find(record.units)
    if given and wanted:
        values *= conversion_factors(given, wanted, daily.days.axis)[:, None]
    return DailyRecord(values, daily.days.first_day)


def _gauges(days: DailyRecord, sites: tuple[str, ...]) -> Integers:
    """Return the sites that have enough days, and some change among them."""
    counts = (~np.isnan(days.values)).sum(axis=0)
    if counts.max() < LEAST_DAYS:
        raise InputError(
            f"Days are made from at least {limits.MIN_YEARS_OF_DAYS} years of recorded ones "
            f"({LEAST_DAYS:,} days) at some site, but the most are {counts.max():,}, at "
            f"{quoted(sites[counts.argmax()])}. Give a longer record as --daily."
        )
    varies = np.fmax.reduce(days.values) > np.fmin.reduce(days.values)
    if not (gauges := np.flatnonzero((counts >= LEAST_DAYS) & varies)).size:
        raise InputError("The recorded days never change. Give the river's own as --daily.")
    return gauges


def _check_windows(days: DailyRecord) -> None:
    if days.values.size > limits.MAX_RECORDED_DAYS:
        raise InputError(
            f"A parameter set holds up to {limits.MAX_RECORDED_DAYS:,} daily values, and these "
            f"are {days.values.size:,}. Give fewer sites or years as --daily."
        )
    known = np.asarray(~np.isnan(bridged(days.values.T)).all(axis=0))
    counts = np.array([len(starts) for starts in window_starts(known, days.axis)])
    if counts.min() < LEAST_WINDOWS:
        raise InputError(
            f"The recorded days have too many gaps around {months.NAMES[counts.argmin()]}: each "
            "month needs three years in which some site has every day, from two weeks before it "
            "to two weeks after. Give a fuller record as --daily."
        )


def _levels(
    record: Record, gauges: Integers, days: DailyRecord, *, is_own: bool
) -> tuple[Array, list[str]]:
    """Return what multiplies each gauge's days to match the months, once they are seen to agree."""
    lengths, monthly = record.axis.days, mean_days(record)[:, gauges]
    sums = np.add.reduceat(days.on(record.axis.daily()), np.cumsum(lengths) - lengths)
    levels, unchecked, misses = np.ones(len(gauges)), [], {}
    for gauge, (stated, made) in enumerate(zip(monthly.T, sums.T / lengths, strict=True)):
        site, shared = record.sites[gauges[gauge]], ~np.isnan(stated + made)
        if shared.sum() < LEAST_SHARED_MONTHS or not (stated[shared].any() or made[shared].any()):
            sizes = _size(stated), _size(days.values[:, gauge])
            if not is_own:
                _check_size(site, *sizes, MOST_RATIO_APART)
                unchecked.append(site)
            continue
        stated, made = stated[shared], made[shared]
        sizes = _size(stated), _size(made)
        if not is_own:
            _check_size(site, *sizes, MOST_RATIO)
            _check_timing(site, stated, made)
            misses[site] = np.abs(stated - made).mean() / sizes[0]
        levels[gauge] = sizes[0] / sizes[1] if min(sizes) > 0 else 1
    warnings = []
    if differing := sorted((s for s in misses if misses[s] > NOTICEABLE), key=lambda s: -misses[s]):
        warnings.append(
            f"The days of {listed(differing, 3)} do not add up to the record's months, which they "
            f"miss by up to {100 * misses[differing[0]]:.0f} % on average. Only their pattern is "
            "used. Check that they are of the same river, and that regulation has not changed it."
        )
    if unchecked:
        warnings.append(
            f"The days of {listed(unchecked, 3)} share under {LEAST_SHARED_MONTHS} months with the "
            "record, so they could not be checked against it."
        )
    return levels, warnings


def _size(flows: Array) -> float:
    return np.float64(np.nanmean(np.abs(flows)))


def _check_size(site: str, stated: float, made: float, most: float) -> None:
    if not stated / most <= made <= stated * most:
        raise InputError(
            f"The days of {quoted(site)} average {made:.3g}, where the record's months make that "
            f"{stated:.3g}. Give the record's unit with --units, and state the unit of the days in "
            "their file, with headings such as 'Flow (cfs)'. They are then converted."
        )


def _check_timing(site: str, stated: Array, made: Array) -> None:
    if (correlation := likeness(stated, made[None])[0]) < LEAST_CORRELATION:
        raise InputError(
            f"The days of {quoted(site)} do not follow the record's months: the correlation is "
            f"{correlation:.2f}. Check the names and the dates in the record given as --daily."
        )


def _donors(record: Record, gauges: Integers) -> tuple[Integers, list[str]]:
    """Return the gauge that each site follows, and a warning that names the borrowers.

    The likest gauge has the highest rank correlation of monthly flows, seasons included, less the
    difference in the share of dry months. If no gauge shares enough months with a site, the mean
    of each calendar month stands in for them.
    """
    donors, pairs = np.zeros(len(record.sites), int), []
    donors[gauges] = np.arange(len(gauges))
    if len(gauges) == len(donors):
        return donors, []
    flows = mean_days(record).T
    known, ranks = ~np.isnan(flows), scipy.stats.rankdata(flows, axis=1, nan_policy="omit")
    dry = (flows == 0).sum(axis=1) / known.sum(axis=1)
    in_month = 1.0 * (record.axis.calendar_months[:, None] == np.arange(1, 13))
    regimes = ratio(np.nan_to_num(flows) @ in_month, known @ in_month)
    for site in np.setdiff1d(np.arange(len(donors)), gauges):
        overlaps = (known[site] & known[gauges]).sum(axis=1) >= 2 * LEAST_SHARED_MONTHS
        alike = likeness(regimes[site], regimes[gauges])
        if overlaps.any():
            alike = np.where(overlaps, likeness(ranks[site], ranks[gauges]), -np.inf)
        donors[site] = best = np.argmax(alike - np.abs(dry[gauges] - dry[site]))
        name, donor = quoted(record.sites[site]), quoted(record.sites[gauges[best]])
        pairs.append(f"{name} from {donor} (r = {alike[best]:.2f})")
    return donors, [
        f"{counted(len(pairs), 'site')} without {limits.MIN_YEARS_OF_DAYS} years of changing "
        f"daily flows will borrow the pattern of the gauge most like it: {', '.join(pairs)}."
    ]


def _repairs(days: DailyRecord, below: Mask, names: list[str]) -> list[tuple[float, str]]:
    repairs, missing = [], np.isnan(days.values).mean(axis=0)
    if missing.any():
        message = (
            f"The recorded days have gaps, at most {100 * missing.max():.2g} % of them "
            f"({names[missing.argmax()]}). Windows with no gap are preferred, and the others are "
            "filled from the likest gauge."
        )
        repairs.append((missing.max(), message))
    if below.any():
        message = (
            f"Negative recorded days were taken as dry: {below.sum():,}, most of them at "
            f"{names[below.sum(axis=0).argmax()]}. To keep them, fit with --negatives keep."
        )
        repairs.append((below.mean(), message))
    return repairs
