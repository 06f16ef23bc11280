"""Numbers that are not flows: codes such as -999, and zeros that pad the ends of a record."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from overyear import months
from overyear.arrays import Array, Integers, Mask
from overyear.options.reading import ReadOptions
from overyear.records.cells.grid import listed, quoted
from overyear.records.daily_record import DailyRecord
from overyear.records.notes import Notes, counted
from overyear.records.record import Record
from overyear.records.series.dated_series import DatedSeries

_NINES = [round(10**digits - less, 3) for digits in range(2, 10) for less in (1, 0.1, 0.01, 0.001)]
NEGATIVE_CODES = -np.array([*_NINES, 9.99, 9.999, 777, 888, 7777, 8888, 9998, 32767, 32768])
POSITIVE_CODES = np.array([*(code for code in _NINES if code > 999.5), 998877])
NO_CODES = "none"  # given alone to --missing, it keeps the numbers that only look like codes
_FILL = 1e19  # NetCDF and Fortran fill with 1e20, 9.97e36, -3.4e38 and so on
_DECLARED = re.compile(
    r"(?:missing|no[ _]?data|fill[ _]?value|fehlwert|lacune)"
    r"\D{0,40}?(-[0-9]+(?:\.[0-9]+)?)(?![-\d])"
    r"|(?<![\w-])(-[0-9]+(?:\.[0-9]+)?)\W{1,4}(?:\w+ ){0,2}(?:missing|no[ _]?data)",
    re.IGNORECASE,
)
_VALUES_TO_JUDGE_BY = 24
_DROPPED = "They were taken for padding, and left out. If they are flows, give --end-zeros keep"
_KEPT = "They were kept. If they are padding, give --end-zeros drop"


def _declared(lines: Iterable[str], options: ReadOptions) -> list[float]:
    """Return the codes that the user gives, or that the file says it uses."""
    found = [match[1] or match[2] for line in lines for match in _DECLARED.finditer(line[:500])]
    given = [text.replace(",", ".") for text in options.missing or ()]
    return [float(text) for text in found + given if re.fullmatch(r"-?[0-9]+(\.[0-9]*)?", text)]


def blank_codes(all_series: Sequence[DatedSeries], options: ReadOptions, notes: Notes) -> None:
    """Blank the codes for a gap in place, except at a site whose true flows could be the same."""
    declared = _declared(all_series[0].comments, options)
    believes_numbers = list(options.missing or ()) == [NO_CODES]
    found: Counter[float] = Counter()
    kept: Counter[float] = Counter()
    doubtful = False
    for series in all_series:
        for site, flows in zip(series.sites, series.values.T, strict=True):
            coded = np.isin(flows, declared) | (np.abs(flows) > _FILL)
            likely = _codes(np.where(coded, np.nan, flows), site, notes)
            if believes_numbers:
                kept.update(flows[likely].tolist())
            else:
                doubtful |= bool((likely & (flows > -999) & (flows < 0)).any())
                coded |= likely
            codes, times = np.unique(flows[coded], return_counts=True)
            found.update(dict(zip(codes.tolist(), times.tolist(), strict=True)))
            flows[coded] = np.nan
    given = _declared((), options)
    found = Counter({code: times for code, times in found.items() if code not in given})
    if found:
        remedy = f" If they are flows, give --missing {NO_CODES}." * doubtful
        notes.warn(f"Read as gaps: {_tally(found)}.{remedy}")
    if kept:
        notes.warn(f"Kept as flows, as --missing {NO_CODES} asks: {_tally(kept)}.")


def _tally(codes: Counter[float]) -> str:
    shown = ", ".join(f"{code:.10g}" for code in sorted(codes)[:6])
    return f"{counted(codes.total(), 'value')} of {shown}"


def _codes(flows: Array, site: str, notes: Notes) -> Mask:
    highest = np.fmax.reduce(flows, initial=0)
    if not (flows < 0).any() and highest not in POSITIVE_CODES and (flows == highest).sum() < 2:
        return np.zeros(flows.shape, bool)  # a code would be negative, or above all the flows
    low, high = np.isin(flows, NEGATIVE_CODES), np.isin(flows, POSITIVE_CODES)
    rest = flows[~low & ~high & ~np.isnan(flows)]
    negatives, times = np.unique(rest[rest < 0], return_counts=True)
    lowest, commonest = negatives.min(initial=0), times.max(initial=0)
    coded: Mask = high & (flows > 3 * rest.max(initial=0)) & (rest.size > 0)
    name = quoted(site) if site else "the site"
    for code, count in zip(
        *np.unique(flows[(low | high) & ~coded], return_counts=True), strict=True
    ):
        # A true flow lies among others like it, and comes about as often as they do.
        apart = code < lowest * (1 if code <= -999 else 3)
        if apart or (code < 0 and count > 3 * commonest):
            coded |= flows == code
        elif code <= -999 or (count > 2 and code > rest.max(initial=0)):
            notes.warn(
                f"{name} has {code:.10g} among flows of that size, so it was kept. "
                f"If it marks a gap, give --missing={code:.10g}."
            )
    whole_among_decimals = (
        lowest < 0 and lowest % 1 == 0 and 2 * np.count_nonzero(rest % 1) > rest.size
    )
    if len(negatives) == 1 and _is_a_code(lowest, commonest, rest[rest >= 0]):
        coded |= flows == lowest
    elif len(negatives) == 1 and (commonest > 2 or whole_among_decimals):
        notes.warn(
            f"The only negative flow of {name} is {lowest:g}, {counted(commonest, 'time')}, and it "
            f"was kept. If it marks a gap, give --missing={lowest:g}."
        )
    elif suspects := _suspects(rest, negatives, times):
        shown = ",".join(f"{value:.10g}" for value in suspects)
        notes.warn(
            f"{name} has {shown} again and again, far from its other flows. That was kept. "
            f"If it marks a gap, give --missing={shown}."
        )
    return coded


def _suspects(flows: Array, negatives: Array, times: Integers) -> list[float]:
    """Return two or three negatives that all repeat, or a repeated value far above the rest."""
    if 1 < len(negatives) <= 3 and times.min() > 2 and negatives.max() < -1:
        return list(negatives)
    top = flows == flows.max(initial=0)
    others = flows[~top & (flows > 0)]
    far = others.size >= _VALUES_TO_JUDGE_BY and flows.max() > 10 * others.max()
    return [flows.max()] if far and top.sum() > 1 else []


def _is_a_code(negative: float, times: int, others: Array) -> bool:
    """Return whether a site's one negative value cannot be a flow.

    A true one that came again and again would have neighbours between itself and zero.
    """
    levels = np.unique(others)
    if len(levels) < _VALUES_TO_JUDGE_BY:
        return False
    repeats_apart = times > 2 and -negative > 3 * np.diff(levels).min()
    return bool(repeats_apart or (negative % 100 == 0 and -negative > levels[-1]))


def _zeros_at_start(flows: Array) -> Mask:
    """Return the zeros, as (time, site), that come before a site's first other value."""
    begun = np.logical_or.accumulate(np.nan_to_num(flows) != 0)
    zeros: Mask = (flows == 0) & ~begun & begun[-1]
    return zeros


def _longest_run(zero: Mask) -> int:
    edges = np.flatnonzero(np.diff(np.r_[False, zero, False]))
    return int(np.max(edges[1::2] - edges[::2], initial=0))


def _lone_dry_spells(record: Record, zeros: Mask) -> list[str]:
    """Return a warning about sites whose only zeros are one run of a year or more."""
    sites = [
        site
        for site, own in zip(record.sites, zeros.T, strict=True)
        if _longest_run(own) == own.sum() >= 12
    ]
    warning = (
        f"The only zeros of {listed(sites, 3)} are one run of twelve or more, and were kept. "
        "If they mark a gap, give --missing=0."
    )
    return [warning] if sites else []


def without_padding(record: Record, options: ReadOptions) -> tuple[Record, list[str]]:
    """Blank zeros at either end of a site that is never dry elsewhere, and warn of others."""
    flows = record.values
    if options.end_zeros == "keep" or not (flows == 0).any():
        return record, []
    ends = {"starts": _zeros_at_start(flows), "ends": _zeros_at_start(flows[::-1])[::-1]}
    inside = (flows == 0) & ~ends["starts"] & ~ends["ends"]
    never_dry = ~inside.any(axis=0) & ((np.abs(flows) > 0).sum(axis=0) >= _VALUES_TO_JUDGE_BY)
    warnings, padding = _lone_dry_spells(record, inside), np.zeros(flows.shape, bool)
    for end, zeros in ends.items():
        lengths = zeros.sum(axis=0)
        # One zero at one site may be a drought. Two, or one at two sites, are not.
        drop = never_dry & (lengths > 0) & (lengths[never_dry].sum() > 1)
        if 2 * drop.sum() > len(drop) and np.ptp(lengths[drop]) == 0:
            drop |= lengths == lengths[drop][0]  # the whole table is padded, dry rivers too
        if options.end_zeros == "drop":
            drop = lengths > 0
        doubtful = np.zeros(len(drop), bool)
        for site in np.flatnonzero(~drop & (lengths > 0)):
            longest = _longest_run(inside[:, site])
            doubtful[site] = never_dry[site] or lengths[site] > max(1, 2 * longest)
        for sites, fate in ((drop, _DROPPED), (doubtful, _KEPT)):
            if sites.any():
                times = record.times[zeros[:, sites].any(axis=1)]
                names = listed([record.sites[site] for site in np.flatnonzero(sites)], 3)
                warnings.append(
                    f"The record of {names} {end} with zeros, within {months.label(times[0])} to "
                    f"{months.label(times[-1] + record.step - 1)}. {fate}."
                )
        padding |= zeros & drop
    values = np.where(padding, np.nan, flows)
    return replace(record, values=values, days=_days_without(padding, record)), warnings


def _days_without(padding: Mask, record: Record) -> DailyRecord | None:
    """Blank the zeros of the record's days at each end where its months have this padding."""
    if record.days is None or not padding.any():
        return record.days
    days = record.days.values
    at_start = (padding & _zeros_at_start(record.values)).any(axis=0)
    at_end = (padding & _zeros_at_start(record.values[::-1])[::-1]).any(axis=0)
    blank = (_zeros_at_start(days) & at_start) | (_zeros_at_start(days[::-1])[::-1] & at_end)
    return DailyRecord.trimmed(np.where(blank, np.nan, days), record.days.first_day)
