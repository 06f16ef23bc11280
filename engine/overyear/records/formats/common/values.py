"""From a format's stamps and numbers to dated values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from overyear import months
from overyear.arrays import Array, Integers
from overyear.errors import InputError
from overyear.records.cells.grid import CellGrid, as_cells, as_mask, matches, quoted
from overyear.records.cells.numbers import NumberReader, decimal_mark, to_floats
from overyear.records.dates.parsing import Dates, days_in, exist
from overyear.records.dates.spellings import SECONDS_A_DAY
from overyear.records.formats.common.format import RecordFile
from overyear.records.formats.common.series import DatedValues
from overyear.time_axis import DayAxis, Steps

ISO_STAMP = (
    r"(?P<Y>\d{4,6})-(?P<M>\d\d?)(?:-(?P<D>0?[1-9]|[123]\d)"
    r"(?:[T ](?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:\.\d+)?)?)?)?(?:Z|[+-]\d\d:?\d\d)?"
)
_SHORTEST_MONTH = 27 * SECONDS_A_DAY  # allows for a change of the clocks
_SHORTEST_DAY = 20 * 3600


def column_numbers(body: CellGrid, column: int, site: str, file: RecordFile) -> Array:
    """Return a column's values. Every format has a decimal point, unless commas show otherwise."""
    has_commas = matches(body.column(column), ".*,.*").any()
    decimal = decimal_mark(body, [column], file.options, file.notes) if has_commas else "point"
    reader = NumberReader(body, file.options.decimal or decimal, file.options.missing or ())
    values = reader.read(column, site or "the site")
    reader.report(file.notes)
    return values


def numbers(
    texts: Sequence[str], rows: Integers, site: str, file: RecordFile, row_word: str = "line"
) -> Array:
    """Return the values that are written in these rows, with NaN for a blank or a gap's word."""
    cells = pc.utf8_trim_whitespace(as_cells(texts))
    column = CellGrid(cells, np.arange(len(rows)), np.ones_like(rows), rows, row_word=row_word)
    return column_numbers(column, 0, site, file)


def dated_values(
    points: Sequence[tuple[int, str, str]],
    site: str,
    file: RecordFile,
    *,
    gap: str = "",
    stamp: str = ISO_STAMP,
    row_word: str = "line",
) -> DatedValues:
    """Return points, each given as its row, its stamp and its value.

    Args:
        points: The points. A time is taken as it is written, and its zone is not applied.
        site: Their site, for messages.
        file: Their file.
        gap: The number that the file writes for a missing value.
        stamp: A pattern for the stamps, with the groups Y, M, D, h, m and s.
        row_word: What messages call a row.
    """
    rows = np.array([point[0] for point in points], np.int64)
    stamps = pc.utf8_trim_whitespace(as_cells([point[1] for point in points]))
    found = pc.extract_regex(stamps, f"^{stamp}$")
    year, month, day, hour, minute, second = (
        np.asarray(pc.cast(pc.utf8_lpad(part.fill_null(""), 1, "0"), pa.int64()))
        for part in found.flatten()
    )
    seconds = 3600 * hour + 60 * minute + second
    valid = as_mask(found.is_valid()) & exist(year, month, day) & (seconds <= SECONDS_A_DAY)
    if not valid.all():
        row, text = points[int(valid.argmin())][:2]
        raise InputError(f"{row_word} {row} has {quoted(text)}, which is not a date. Correct it.")
    values = numbers([point[2] for point in points], rows, site, file, row_word)
    values[values == to_floats(as_cells([gap.strip()]))[0]] = np.nan
    dates = Dates(months.count(year, month), day, np.minimum(seconds, SECONDS_A_DAY - 1))
    return DatedValues(dates, values, rows, f"{row_word} {{}}".format)


def on_axis(axis: Steps, flows: Array) -> DatedValues:
    """Return the 32-bit flows of an export as the shortest decimals that stand for them."""
    values = np.array(pa.array(flows).cast(pa.string()).cast(pa.float64()))
    steps = np.arange(1, axis.length + 1)
    if isinstance(axis, DayAxis):
        dates = Dates.of_days(axis.edges[:-1].astype(np.int64), np.zeros_like(steps))
        return DatedValues(dates, values, steps, "day {}".format)
    return DatedValues(Dates.of_months(axis.starts), values, steps, "step {}".format, axis.step)


def weeks_refused() -> InputError:
    """Return the error for a file of weekly values."""
    return InputError(
        "it has a value a week, and weeks do not make up months. Give the flows by day or by month."
    )


def is_monthly_or_coarser(series: DatedValues) -> bool:
    """Return whether the values stand for whole months, and are not a few scattered days."""
    dates = series.dates
    if series.step or not dates.day.any():
        return True
    intervals = np.diff(np.unique(dates.instants))
    if not intervals.size or intervals.min() < _SHORTEST_MONTH:
        return False
    at_edges = (dates.day == 1) | (dates.day == days_in(dates.month))
    return bool(at_edges.all() or np.ptp(dates.day) <= 2)


def is_daily_or_coarser(series: DatedValues) -> bool:
    """Return whether no two values are much less than a day apart."""
    return bool(np.all(np.diff(np.unique(series.dates.instants)) >= _SHORTEST_DAY))


def from_step_ends(series: DatedValues, file: RecordFile) -> DatedValues:
    """Return values that are stamped at the end of their steps, dated by the start.

    A day that does not end at midnight goes to the date on which most of it lies.
    """
    dates = series.dates
    if not dates.day.any():
        return series
    file.notes.form["stamps"] = "each marks the end of its step"
    if is_monthly_or_coarser(series):
        last = dates.month - (dates.day == 1)
        step = series.step or int(np.gcd.reduce(last - last[0], initial=12))
        return replace(series, dates=Dates.of_months(last - step + 1), step=step)
    ends = dates.instants + (dates.second == SECONDS_A_DAY - 1)
    if is_daily_or_coarser(series):
        days = (ends - SECONDS_A_DAY // 2) // SECONDS_A_DAY
        return replace(series, dates=Dates.of_days(days, np.zeros_like(days)))
    starts = ends - np.diff(np.unique(ends)).min()
    return replace(series, dates=Dates.of_days(*np.divmod(starts, SECONDS_A_DAY)))
