"""From dated values to regular steps: duplicates, the step itself, and days into months."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from overyear import limits, months
from overyear.arrays import Array, Integers, Mask
from overyear.errors import InputError
from overyear.records.cells.grid import check_size, quoted
from overyear.records.dates.parsing import Dates, days_in, first_days
from overyear.records.dates.spellings import SECONDS_A_DAY
from overyear.records.notes import Notes, counted
from overyear.records.series.dated_series import DatedSeries

_HOUR = 3600
_DAILY = 20 * _HOUR  # readings taken by hand are not a whole day apart


def _run_starts(ordered: Integers) -> Integers:
    """Return where each run of equal values starts."""
    return np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1]])


def _clocks_change(dates: Dates) -> Mask:
    """Return which times fall when daylight saving may drop an hour, or repeat one."""
    sunday: Mask = (first_days(dates.month) + dates.day - 1) % 7 == 3
    return (
        sunday
        & (dates.second <= 4 * _HOUR)
        & np.isin(months.number_of(dates.month), (3, 4, 9, 10, 11))
    )


def in_order(series: DatedSeries, notes: Notes) -> DatedSeries:
    """Sort by time and merge rows that repeat, or refuse those that conflict."""
    instants = series.dates.instants
    if np.all(np.diff(instants) > 0):
        return series
    order = np.argsort(instants, kind="stable")
    series = replace(
        series, dates=series.dates[order], values=series.values[order], rows=series.rows[order]
    )
    starts = _run_starts(instants[order])
    if len(starts) == len(order):
        return series
    low, high = (extreme.reduceat(series.values, starts) for extreme in (np.fmin, np.fmax))
    dates, sizes = series.dates[starts], np.diff(starts, append=len(order))
    twice = _clocks_change(dates) & (dates.second > 0) & (sizes == 2) & ((sizes > 1).mean() < 0.01)
    if (conflicts := np.argwhere((low < high) & ~twice[:, None])).size:
        group, site = conflicts[0]
        flows = series.values[starts[group] : starts[group] + sizes[group], site]
        pair = sorted(starts[group] + np.array([np.nanargmin(flows), np.nanargmax(flows)]))
        first, second = series.rows[pair]
        name = f" for {quoted(series.sites[site])}" if series.sites[site] else ""
        raise InputError(
            f"{series.place(first)} and {series.place(second)} are both in {dates.label(group)}, "
            f"with {series.values[pair[0], site]:g} and {series.values[pair[1], site]:g}{name}. "
            + series.remedy(first, second)
        )
    if (repeats := (sizes > 1) & ~twice).any():
        place = series.place(series.rows[starts[repeats.argmax()] + 1])
        notes.warn(
            f"{counted(repeats.sum(), 'date')} came more than once with no conflict, first in "
            f"{place}, and counted once."
        )
    return replace(series, dates=dates, values=(low + high) / 2, rows=series.rows[starts])


def is_finer_than_monthly(series: DatedSeries) -> bool:
    """Return whether some month has two values."""
    return bool(np.any(np.diff(series.dates.month) == 0))


class TimedFlows(NamedTuple):
    """Flows as (time, site), with the count of each month, or of each day from 1970."""

    times: Integers
    flows: Array


def months_and_days(
    series: DatedSeries, summed: Mask, notes: Notes
) -> tuple[TimedFlows, TimedFlows]:
    """Return the mean or, where `summed`, the total of each month, and that of each day.

    An incomplete month is a gap. So are its days if they have several readings, since any of
    those may be the one that is missing.
    """
    dates, instants = series.dates, series.dates.instants
    days, starts = _run_starts(instants // SECONDS_A_DAY), _run_starts(dates.month)
    counts, day_starts = dates.month[starts], _run_starts(dates.month[days])
    lengths = days_in(counts)
    complete = np.diff(day_starts, append=len(days)) == lengths
    values = series.values
    if len(days) < len(instants):
        complete &= _without_holes(dates, instants, starts)
        readings = np.diff(days, append=len(instants))[:, None]
        values = np.add.reduceat(values, days) / np.where(summed, 1, readings)
    if not complete.any() or _is_mostly_monthly(starts, len(instants)):
        row = int(np.argmax(np.diff(dates.month) == 0))
        first, second = (series.place(at) for at in series.rows[row : row + 2])
        raise InputError(
            f"{first} and {second} are both in {months.label(dates.month[row])}, yet the months "
            "are not complete. Give one value a month, or one for every day. "
            "If the dates were misread, give --date-order."
        )
    flows = np.add.reduceat(values, day_starts) / np.where(summed, 1, lengths[:, None])
    flows[~complete] = np.nan
    partial = np.isnan(flows) & np.logical_or.reduceat(~np.isnan(series.values), starts)
    notes.incomplete_months += int(partial.sum())
    notes.form["source_step"] = "daily" if len(days) == len(instants) else "finer than daily"
    if len(days) < len(instants):
        values[~np.repeat(complete, np.diff(day_starts, append=len(days)))] = np.nan
    return TimedFlows(counts, flows), TimedFlows(instants[days] // SECONDS_A_DAY, values)


def _is_mostly_monthly(starts: Integers, rows: int) -> bool:
    """Return whether most months have one value, so that a monthly record would be lost."""
    return bool(np.mean(np.diff(starts, append=rows) == 1) > 0.5 and len(starts) > 3)


def _without_holes(dates: Dates, instants: Integers, starts: Integers) -> Mask:
    """Return which months have no interval much longer than their usual one."""
    intervals = np.diff(instants)
    excused = _HOUR * _clocks_change(dates)[1:]
    whole = np.zeros(len(starts), bool)
    spans = days_in(dates.month[starts]) * SECONDS_A_DAY
    for month, (start, end) in enumerate(zip(starts, [*starts[1:], len(instants)], strict=True)):
        if end - start > 1:
            inside = intervals[start : end - 1]
            usual = np.sort(inside)[3 * len(inside) // 4]
            round_the_ends = spans[month] - inside.sum()
            longest = max((inside - excused[start : end - 1]).max(), round_the_ends)
            whole[month] = usual >= _DAILY or longest < 1.5 * usual
    return whole


def common_step(all_dates: list[Dates], notes: Notes) -> tuple[int, int]:
    """Return the months from one value to the next, and from a value's first month to its date."""
    counts = np.concatenate([dates.month for dates in all_dates])
    day = np.concatenate([dates.day for dates in all_dates])
    step = int(np.gcd.reduce(counts - counts[0], initial=12))
    if np.ptp(counts) == 0 and notes.form.get("dates") != "years":
        step = 1
    at_ends = bool(np.all(day == days_in(counts)))
    second = np.concatenate([dates.second for dates in all_dates])
    if at_ends and step == 1 and np.all((second % _HOUR == 0) & (second >= 13 * _HOUR)):
        notes.warn(
            "Each date is late on a month's last day, and was read as that month. If these are "
            "the starts of the next months in UTC, write them in local time."
        )
    if at_ends and step > 1:
        notes.form["stamps"] = "each date is the last day of its step"
    return step, (step - 1) * at_ends


def check_span(first: int, last: int, step: int, sites: int) -> None:
    """Refuse a record that is too long, before any room is made for it."""
    if last - first >= 12 * limits.MAX_YEARS:
        raise InputError(
            f"the dates run from {months.label(first)} to {months.label(last)}, and the limit is "
            f"{limits.MAX_YEARS:,} years. Check the first and the last."
        )
    if first < 0:
        raise InputError("the record starts before the year 0. Number its years from 1 or later.")
    check_size(cells=((last - first) // step + 1) * sites)
