"""Adding later months to a record, with nothing changed or left open unless that is asked for."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

import numpy as np

from overyear import months
from overyear.arrays import Array, Mask
from overyear.errors import InputError
from overyear.records.cells.grid import listed, quoted
from overyear.records.daily_record import DailyRecord
from overyear.records.notes import counted
from overyear.records.record import Record
from overyear.records.series.time_steps import check_span
from overyear.time_axis import DayAxis, Steps, TimeAxis
from overyear.units import days_are_summed

Overlap: TypeAlias = Literal["replace", "keep"]

SAME = 1e-9
"""The relative difference below which two values are one, summed or printed in another way."""
FAR, YEARS_TO_JUDGE_BY = 3, 10
"""A new value needs a look if it is so many times beyond all that its season has had."""


def appended(
    record: Record, more: Record, overlap: Overlap | None = None, *, allow_gaps: bool = False
) -> tuple[Record, list[str]]:
    """Return a record with the values of another in the same unit, and any warnings.

    A daily record is joined day by day, and a monthly one stays monthly.

    Args:
        record: The record so far.
        more: The new values. They may repeat some of the record, or fill its gaps.
        overlap: Whose value stands where the two disagree. By default that is refused.
        allow_gaps: Whether a site that is still gauged may be left with no value for a step.
    """
    _check_goes_with(record, more)
    axis = _span(record, more)
    old, new = (_spread(each, record, axis) for each in (record, more))
    days, warnings, has_new_days = None, [], False
    differs = _differ(old, new)
    if record.days:
        before, after = record.days.on(axis.daily()), _spread_days(more, record, axis)
        warnings = _of_overlap(record, axis.daily(), before, after, _differ(before, after), overlap)
        differs &= _monthly(_differ(before, after).astype(float), axis, record.units) == 0
        days = _merged(before, after, overlap)
        has_new_days = not np.array_equal(days, before, equal_nan=True)
        # A month's days may come partly from the record, and partly from the file.
        made = _monthly(days, axis, record.units)
        is_touched = _monthly(np.isfinite(after).astype(float), axis, record.units) > 0
        new = np.where(is_touched & np.isfinite(made), made, new)
    warnings += _of_overlap(record, axis, old, new, differs, overlap)
    values = _merged(old, new, overlap)
    taken = np.isfinite(values) & (values != old)
    if not (taken.any() or has_new_days):
        raise InputError(
            f"Nothing is new: the file has {more.axis}, and the record has that already. "
            "Check that it is the right file, and that its last month is complete."
        )
    rows = np.flatnonzero(np.isfinite(values).any(axis=1))
    kept = slice(rows[0], rows[-1] + 1)
    whole = replace(record, values=values[kept], first=int(axis.starts[rows[0]]))
    if days is not None:
        made = _monthly(days, axis, record.units)
        days[np.repeat(_differ(made, values), axis.days, axis=0)] = np.nan
        whole = replace(whole, days=DailyRecord.trimmed(days, axis.daily().first_day))
        warnings += _of_days(whole, (taken & (np.isnan(made) | _differ(made, values)))[kept])
    warnings += _of_gaps(record, whole, allow_gaps) + _of_far_values(whole, old[kept], taken[kept])
    return whole, warnings


def restated(record: Record, units: str) -> Record | None:
    """Return a daily record in another stated unit, or None if some month does not have its days.

    No day is converted, but each month is made again: their sum for a volume, or else their mean.
    """
    if record.days is None:
        return None
    days = record.days.on(record.axis.daily())
    values = _monthly(days, record.axis, units)
    has_all = np.array_equal(np.isnan(values), np.isnan(record.values))
    return replace(record, values=values, units=units) if has_all else None


def _check_goes_with(record: Record, more: Record) -> None:
    if unknown := [site for site in more.sites if site not in record.sites]:
        raise InputError(
            f"The file has {listed(unknown, 3)}, but the record's sites are "
            f"{listed(record.sites, 3)}. Give the sites the same names, or choose among the "
            "file's columns with --value-columns."
        )
    if more.step != record.step or (more.first - record.first) % record.step:
        raise InputError(
            f"The file has {_steps(more)}, but the record has {_steps(record)}. Give it the same "
            "steps. If it has a single row, put the record's last row before it."
        )


def _steps(record: Record) -> str:
    every = "month" if record.step == 1 else f"{record.step} months"
    return f"a value every {every} from {months.label(record.first)}"


def _span(record: Record, more: Record) -> TimeAxis:
    """Return the steps that hold both records, and their days."""
    axes = [record.axis, more.axis]
    if record.days:
        axes += [each.days.axis.monthly() for each in (record, more) if each.days]
    first, end = min(axis.first for axis in axes), max(axis.end for axis in axes)
    check_span(first, end - 1, record.step, len(record.sites))
    return TimeAxis(first, record.step, (end - first) // record.step)


def _spread(part: Record, record: Record, axis: TimeAxis) -> Array:
    """Return a part's values at the record's sites, over a longer period."""
    values = np.full((axis.length, len(record.sites)), np.nan)
    rows = (part.times - axis.first) // axis.step
    values[rows[:, None], [record.sites.index(site) for site in part.sites]] = part.values
    return values


def _spread_days(part: Record, record: Record, axis: TimeAxis) -> Array:
    days = np.full((axis.daily().length, len(record.sites)), np.nan)
    if part.days:
        days[:, list(map(record.sites.index, part.sites))] = part.days.on(axis.daily())
    return days


def _monthly(days: Array, axis: TimeAxis, units: str | None) -> Array:
    totals: Array = np.add.reduceat(days, axis.days.cumsum() - axis.days)
    return totals if days_are_summed(units) else totals / axis.days[:, None]


def _differ(old: Array, new: Array) -> Mask:
    differs: Mask = np.isfinite(old + new) & ~np.isclose(old, new, rtol=SAME, atol=0)
    return differs


def _merged(old: Array, new: Array, overlap: Overlap | None) -> Array:
    return np.where(np.isnan(old) | (_differ(old, new) & (overlap == "replace")), new, old)


def _first_of(record: Record, axis: Steps, marked: Mask) -> tuple[tuple[int, int], str]:
    """Return the index of the earliest marked value, and its place in words."""
    row, site = map(int, np.argwhere(marked)[0])
    is_daily = isinstance(axis, DayAxis)
    when = f"on {axis.edges[row]}" if is_daily else f"in {months.label(int(axis.starts[row]))}"
    return (row, site), f"{quoted(record.sites[site])} {when}"


def _of_overlap(
    record: Record, axis: Steps, old: Array, new: Array, differs: Mask, overlap: Overlap | None
) -> list[str]:
    if not differs.any():
        return []
    at, place = _first_of(record, axis, differs)
    found = (
        f"The file disagrees with the record in {counted(int(differs.sum()), 'value')}, first for "
        f"{place}: it has {new[at]:.10g}, where the record had {old[at]:.10g}."
    )
    if overlap is None:
        raise InputError(
            f"{found} Give --overlap replace to take the file's values, as when provisional "
            "flows are revised, or --overlap keep to keep the record's."
        )
    return [f"{found} The {'file' if overlap == 'replace' else 'record'}'s values were taken."]


def _of_days(whole: Record, without_days: Mask) -> list[str]:
    warnings = []
    if without_days.any():
        warnings.append(
            f"The record is daily, but has no days for {counted(int(without_days.sum()), 'value')} "
            f"of the file, first for {_first_of(whole, whole.axis, without_days)[1]}."
        )
    if whole.days and whole.days.axis.monthly().end > whole.end:
        warnings.append(
            f"The days reach {whole.days.axis.period[1]}, and the months {whole.axis.period[1]}. "
            "A month counts once it has all its days."
        )
    return warnings


def _of_gaps(record: Record, whole: Record, allow_gaps: bool) -> list[str]:
    """Refuse new gaps or warn of them. A site that had already stopped may stay stopped."""
    known = ~np.isnan(whole.values)
    before, after = (whole.times < record.first)[:, None], (whole.times >= record.end)[:, None]
    stopped = np.isnan(record.values[-1]) & ~(known & after).any(axis=0) & after.any()
    begun = np.logical_or.accumulate(known, axis=0)
    gaps = ~known & ((after & ~stopped) | (before & begun))
    warnings = []
    if stopped.any():
        sites = [site for site, has in zip(whole.sites, stopped, strict=True) if has]
        warnings.append(f"There is still nothing new for {listed(sites, 3)}.")
    if gaps.any():
        _, place = _first_of(whole, whole.axis, gaps)
        found = (
            f"The record had {record.axis}, and the file leaves a gap of "
            f"{counted(int(gaps.sum()), 'value')}, first for {place}."
        )
        if not allow_gaps:
            raise InputError(
                f"{found} Add what is missing, with every day of a month if the file is daily. "
                "If it was never measured, give --allow-gaps."
            )
        warnings.append(found)
    return warnings


def _of_far_values(whole: Record, old: Array, taken: Mask) -> list[str]:
    """Warn of values like none of their season before, as those in another unit would be."""
    far, seasons = np.zeros(old.shape, bool), whole.axis.seasons
    for season in range(seasons):
        before, now = old[season::seasons], whole.values[season::seasons]
        low, high = (end.reduce(before, initial=np.nan) for end in (np.fmin, np.fmax))
        beyond = (now > FAR * high) & (high > 0) | (now < np.minimum(low / FAR, low * FAR))
        far[season::seasons] = beyond & (np.isfinite(before).sum(axis=0) >= YEARS_TO_JUDGE_BY)
    if not (far := far & taken).any():
        return []
    at, place = _first_of(whole, whole.axis, far)
    return [
        f"The record has nothing like {counted(int(far.sum()), 'new value')} at that time of year, "
        f"such as {whole.values[at]:.6g} for {place}. Check the unit, and any code for gaps."
    ]
