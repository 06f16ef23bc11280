"""Overyear's own CSV: an export of an ensemble, or a record as the service gives it back."""

from __future__ import annotations

import re
from functools import partial

import numpy as np
import pyarrow.compute as pc

from overyear import months
from overyear.export_names import EXPORT_KEYS, EXPORT_WEIGHT, RECORD_TITLE
from overyear.records.cells.grid import CellGrid, matches
from overyear.records.cells.numbers import NUMBER, to_floats
from overyear.records.dates.parsing import Dates, exist, not_a_date, written_dates
from overyear.records.dates.spellings import SECONDS_A_DAY
from overyear.records.files.text import text_grid
from overyear.records.formats.common.choosing import one_member
from overyear.records.formats.common.format import Format, RecordFile
from overyear.records.formats.common.series import DatedValues, StatedSeries
from overyear.records.formats.common.values import column_numbers, weeks_refused

_EXPORT = re.compile("[,;\t]".join(f'"?{key}"?' for key in EXPORT_KEYS) + "[,;\t]")
_RECORD = re.compile(rf'"?{RECORD_TITLE}(?: in ([^\n",;\t]*))?[",;\t]*\n')


def _load(body: CellGrid, column: int, site: str, dates: Dates, file: RecordFile) -> DatedValues:
    values = column_numbers(body, column, site, file)
    return DatedValues(dates, values, body.lines, step=1 if len(body) == 1 else None)


def _member(body: CellGrid, file: RecordFile) -> tuple[CellGrid, int]:
    """Return the rows of the chosen realization, and its number."""
    members = to_floats(body.column(0)).astype(np.int64)
    member = one_member(np.unique(members).tolist(), file.options)
    return body.take(members == member), member


def _export_dates(body: CellGrid, file: RecordFile) -> Dates:
    """Return the dates by their year and month, which a spreadsheet does not rewrite.

    Only days and weeks, of which a month has several, need the column `time`.
    """
    for column, pattern in ((2, "[0-9]{1,6}"), (3, "0?[1-9]|1[012]")):
        if not (valid := matches(body.column(column), pattern)).all():
            raise not_a_date(body, int(valid.argmin()), column, "Correct it.")
    year, month = (to_floats(body.column(column)).astype(np.int64) for column in (2, 3))
    counts = months.count(year, month)
    if len(np.unique(counts)) >= len(pc.unique(body.column(1))):
        return Dates.of_months(counts)
    if matches(body.column(1), r"[0-9]{4,6}-[0-9]{2}-[0-9]{2}").all():
        days = to_floats(pc.utf8_slice_codeunits(body.column(1), -2)).astype(np.int64)
        if not (valid := exist(year, month, days) & (days > 0)).all():
            raise not_a_date(body, int(valid.argmin()), 1, "Correct it.")
        dates = Dates(counts, days, np.zeros_like(days))
    else:
        dates = written_dates(body, 1, file.options, file.notes)
    if np.all(np.diff(dates.instants) == 7 * SECONDS_A_DAY):
        raise weeks_refused()
    return dates


def _is_as_written(body: CellGrid, width: int, sites: dict[int, str], of_ensemble: bool) -> bool:
    """Return whether nobody has since added rows or columns of other kinds."""
    top = body.take(slice(100))
    return (
        len(set(sites.values())) == len(sites)
        and bool(np.all(body.widths == width))
        and all(matches(top.column(column), f"{NUMBER}|").any() for column in sites)
        and (not of_ensemble or bool(matches(body.column(0), "[0-9]{1,9}").all()))
    )


def _read(file: RecordFile) -> list[StatedSeries] | None:
    grid, title = (
        text_grid(file.content, file.options.encoding, file.notes),
        _RECORD.match(file.head),
    )
    top, keys = (1, 1) if title else (0, len(EXPORT_KEYS))
    if len(grid) < top + 2:
        return []
    names, body = grid.row(top), grid.take(slice(top + 1, None))
    sites = {column: name for column, name in enumerate(names) if column >= keys and name}
    if not title and names[-1] == EXPORT_WEIGHT:
        del sites[len(names) - 1]
    if not _is_as_written(body, len(names), sites, of_ensemble=not title):
        return None
    if title:
        dates, labels = written_dates(body, 0, file.options, file.notes), {}
    else:
        body, member = _member(body, file)
        dates, labels = _export_dates(body, file), {"realization": str(member)}
    unit = (title and title[1]) or ""
    return [
        StatedSeries(site, partial(_load, body, column, site, dates, file), unit, labels=labels)
        for column, site in sites.items()
    ]


FORMAT = Format(
    "Overyear's CSV",
    lambda file: _EXPORT.match(file.head) or _RECORD.match(file.head),
    _read,
    is_table=True,
)
