"""From the series of one or more files to one record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from overyear import limits, months
from overyear.arrays import Array, Integers
from overyear.errors import InputError
from overyear.options.reading import ReadOptions
from overyear.records.cells.grid import listed, quoted
from overyear.records.files.text import GUESSED_CODE_PAGE
from overyear.records.notes import Notes
from overyear.records.record import Record
from overyear.records.series import site_units, time_steps
from overyear.records.series.dated_series import DatedSeries, Naming
from overyear.records.series.joining_days import SiteDays, join_days
from overyear.records.series.missing_values import blank_codes


@dataclass(frozen=True, eq=False)
class SiteSeries:
    """What one table has of one site, with no gaps."""

    site: str
    naming: Naming
    units: str | None
    step: int
    times: Integers  # the count of each step's first month
    flows: Array
    notes: Notes
    days: SiteDays | None = None


def site_series(
    table: list[DatedSeries], units: str | None, options: ReadOptions, notes: Notes
) -> list[SiteSeries]:
    """Return the sites of one table, at a step of a month or more."""
    blank_codes(table, options, notes)
    table = [time_steps.in_order(series, notes) for series in table]
    coarse = [series.dates for series in table if not time_steps.is_finer_than_monthly(series)]
    step, lag = time_steps.common_step(coarse, notes) if len(coarse) == len(table) else (1, 0)
    parts = []
    for series in table:
        stated, by_day = series.units, None
        if time_steps.is_finer_than_monthly(series):
            summed = np.array([site_units.is_summed(units or unit, notes) for unit in stated])
            (times, flows), by_day = time_steps.months_and_days(series, summed, notes)
            notes.form["months"] = "sums" if summed.all() else "means"
        else:
            times, flows = series.dates.month - lag, series.values
        _warn_of_a_stray_date(series, notes)
        for n, (site, unit, values) in enumerate(zip(series.sites, stated, flows.T, strict=True)):
            known = ~np.isnan(values)
            amounts = values[known] * site_units.months_in_a_value(units or unit, step, notes)
            days = by_day and SiteDays.known(by_day.times, by_day.flows[:, n])
            part = SiteSeries(site, series.naming, unit, step, times[known], amounts, notes, days)
            parts.append(part)
    return parts


def _warn_of_a_stray_date(series: DatedSeries, notes: Notes) -> None:
    """Point out a year's values or fewer that lie further off than all the others span."""
    counts = series.dates.month
    apart = np.diff(counts, prepend=counts[0])
    after = int(apart.argmax())
    few = min(after, len(counts) - after) <= 12 < len(counts) / 2
    if few and apart[after] > max(120, np.ptp(counts) - apart[after]):
        row = after if 2 * after > len(counts) else after - 1
        notes.warn(
            f"{series.place(series.rows[row])} is dated {series.dates.label(row)}, "
            f"{apart[after] // 12:,} years from the rest. Check its year."
        )


def join(parts: Sequence[SiteSeries], units: str | None) -> tuple[Record, list[str]]:
    """Return the record that the parts make, and any warnings about it."""
    by_site: dict[str, list[SiteSeries]] = {}
    for part in _named(parts):
        by_site.setdefault(part.site, []).append(part)
    empty = [site for site, own in by_site.items() if not any(part.times.size for part in own)]
    warnings = [f"Left out, with no value for a whole step: {listed(empty)}."] if empty else []
    kept = [part for own in by_site.values() for part in own if part.times.size]
    sites = [site for site in by_site if site not in empty]
    if not kept:
        raise InputError("every value is blank, or lies in a month that is not complete.")
    if len(sites) > limits.MAX_SITES:
        raise InputError(f"{len(sites):,} sites are more than the limit of {limits.MAX_SITES:,}.")
    first, step = min(int(part.times[0]) for part in kept), kept[0].step
    last = max(int(part.times[-1]) for part in kept)
    time_steps.check_span(first, last, step, len(sites))
    for part in kept:
        if part.step != step or (part.times[0] - kept[0].times[0]) % step:
            raise InputError(
                f"{_steps_of(kept[0])}, but {_steps_of(part)}. Give every site the same steps."
            )
    values = np.full(((last - first) // step + 1, len(sites)), np.nan)
    for column, site in enumerate(sites):
        for part in by_site[site]:
            rows = (part.times - first) // step
            _check_agrees(part, values[rows, column], by_site[site][0])
            values[rows, column] = part.flows
        if len(files := list(dict.fromkeys(part.notes.name for part in by_site[site]))) > 1:
            warnings.append(f"{quoted(site)} is in {listed(files)}, which were joined as one site.")
    if below := [
        site for site, mean in zip(sites, np.nanmean(values, axis=0), strict=True) if mean < 0
    ]:
        warnings.append(
            f"The mean of {listed(below, 3)} is negative, as only a reach that loses water has it. "
            "Check that the values are not anomalies. If one marks a gap, give --missing."
        )
    common, of_units = site_units.common_unit([(p.site, p.units) for p in kept], units, step)
    days, of_days = join_days({site: [p.days for p in by_site[site] if p.days] for site in sites})
    return Record(values, tuple(sites), first, step, common, days), warnings + of_units + of_days


def _named(parts: Sequence[SiteSeries]) -> list[SiteSeries]:
    """Name a gauge after its file, if the file calls it nothing or what the others call theirs."""
    files = {id(part.notes) for part in parts}
    one_heading = len(files) == len(parts) > 1 and len({part.site for part in parts}) == 1
    one_heading &= all(part.naming != "id" for part in parts)
    if one_heading:  # one gauge in consecutive files does not overlap itself by much
        times = np.concatenate([part.times for part in parts])
        one_heading = len(np.unique(times)) < 0.9 * len(times) and not all(
            np.array_equal(part.flows, parts[0].flows) for part in parts
        )
    named = []
    for part in parts:
        site = part.site
        if not site or one_heading or (part.naming == "none" and len(files) > 1):
            site = PurePath(part.notes.name.removesuffix(".gz")).stem
        site = " ".join(site.split())
        if not site.isprintable() or not site:
            raise InputError(f"the site {quoted(site)} has no printable name. Rename it.")
        guessed = part.notes.form.get("encoding") == GUESSED_CODE_PAGE and not part.site.isascii()
        if guessed and not any("--encoding" in warning for warning in part.notes.warnings):
            part.notes.warn(
                f"The text is not UTF-8, and was read as Western European. If {quoted(site)} is "
                "misspelt, give --encoding (cp1250 or cp1251, say)."
            )
        named.append(replace(part, site=site))
    return named


def _steps_of(part: SiteSeries) -> str:
    every = "month" if part.step == 1 else f"{part.step} months"
    return f"{quoted(part.site)} has a value every {every} from {months.label(part.times[0])}"


def _check_agrees(part: SiteSeries, earlier: Array, first: SiteSeries) -> None:
    if (differs := ~np.isnan(earlier) & (earlier != part.flows)).any():
        at = int(differs.argmax())
        where = " and ".join(dict.fromkeys([first.notes.name, part.notes.name]))
        raise InputError(
            f"{quoted(part.site)} has both {earlier[at]:g} and {part.flows[at]:g} for "
            f"{months.label(part.times[at])}, in two tables of {where}. "
            "Remove one, or give each site its own name."
        )
