"""Reading a record from the files that a hydrologist has.

A published format has a reader of its own (`formats`). Any other file becomes a grid of cells
(`files`), whose column of dates tells the rows of data from the rest (`dates`), and whose layout
gives dated series (`layouts`). Their gaps and time steps are put right, and they are joined into
one record (`series`).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.export_names import site_of_heading
from overyear.options.reading import ReadOptions
from overyear.records.cells.grid import CellGrid
from overyear.records.files.opening import (
    RecordSource,
    Upload,
    naming_the_file,
    open_source,
    read_cells,
)
from overyear.records.formats.common.registry import read_published
from overyear.records.layouts.guessing import guess_series
from overyear.records.notes import MOST_NOTES, Notes
from overyear.records.record import Record
from overyear.records.series.joining import SiteSeries, join, site_series
from overyear.records.series.missing_values import without_padding
from overyear.warning import warn

__all__ = ["Reading", "RecordSource", "Upload", "read", "read_record"]


@dataclass(frozen=True)
class Reading:
    """A record, with how each of its files was understood and what needs a look."""

    record: Record
    warnings: tuple[str, ...] = ()
    files: tuple[Notes, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return what was understood, ready for JSON."""
        record, days = self.record, self.record.days and self.record.days.axis.period
        return {
            "first": months.label(record.first),
            "last": months.label(record.end - 1),
            "step_months": record.step,
            **({"days": {"first": days[0], "last": days[1]}} if days else {}),
            "units": record.units,
            "digest": record.digest,
            "sites": {
                site: self._site(flows)
                for site, flows in zip(record.sites, record.values.T, strict=True)
            },
            "files": [
                {
                    "name": notes.name,
                    **notes.form,
                    "incomplete_months": notes.incomplete_months,
                    "skipped": _first_few(notes.skipped),
                }
                for notes in self.files
            ],
            "warnings": list(self.warnings),
        }

    def _site(self, flows: Array) -> dict[str, Any]:
        step, times = self.record.step, self.record.times[~np.isnan(flows)]
        return {
            "months": len(times) * step,
            "first": months.label(int(times[0])),
            "last": months.label(int(times[-1]) + step - 1),
            "gaps": int(times[-1] - times[0]) + step - len(times) * step,
            "mean": float(np.nanmean(flows)),
            "zeros": int((flows == 0).sum()),
            "negatives": int((flows < 0).sum()),
        }


def read_record(
    source: RecordSource | Sequence[RecordSource],
    *,
    units: str | None = None,
    sheet: str | int | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    layout: Literal["date-rows", "year-rows"] | None = None,
    date_columns: str | int | Sequence[str | int] | None = None,
    site_column: str | int | None = None,
    value_columns: str | int | Sequence[str | int] | None = None,
    where: Mapping[str, str | float] | str | None = None,
    water_year: int | str | None = None,
    water_year_label: Literal["end", "start"] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    end_zeros: Literal["keep", "drop"] | None = None,
) -> Record:
    """Read a record from a file, a DataFrame, or several files that are joined by date.

    The keywords after `units` are needed only where an error or a warning asks for them.

    Args:
        source: Text, a workbook, Parquet, NetCDF, a published format such as WaterML, or an
            export. Daily or finer values become months, and their days are kept too.
        units: The unit of the values, such as "m3/s" or "acre-ft", if the file states none.
        sheet: The sheet of a workbook, by name or by number from 1.
        variable: The variable of a NetCDF file, or the parameter in a published format.
        encoding: The encoding of a text file, such as "cp1250".
        decimal: The decimal mark.
        date_order: The order of day, month and year in a date such as 01/02/03.
        layout: Whether a row holds one date, or the twelve months of a year.
        date_columns: The column of dates, or those of the year, the month and any day.
        site_column: The column that names each row's site, in a long table.
        value_columns: The columns that hold flows, by name or by number from 1.
        where: Read only the rows with these values in these columns, as in `{"PARAM": 1}`.
        water_year: The month in which the file's years start. Give 1 for calendar years.
        water_year_label: Whether a water year is named for its end (the default) or its start.
        missing: More words or codes that mark a gap, such as "ice" or -1. With "none" alone,
            no number is guessed to be such a code.
        end_zeros: Whether zeros at either end of a site's record are flows or padding.

    Raises:
        InputError: The record cannot be read, or could be read in two ways. The message says
            where, and names the option that settles it.

    Warns:
        OveryearWarning: Something was assumed or changed, such as -999 read as a gap.
    """
    reading = read(source, ReadOptions.among(locals()), units)
    for warning in reading.warnings:
        warn(warning)
    return reading.record


def read(
    sources: RecordSource | Sequence[RecordSource], options: ReadOptions, units: str | None = None
) -> Reading:
    """Read a record as `read_record` does, but return the warnings with it."""

    def understand(grid: CellGrid, notes: Notes) -> list[SiteSeries]:
        return [
            part
            for table in guess_series(grid, options, notes)
            for part in site_series(table, units, options, notes)
        ]

    several = isinstance(sources, Sequence) and not isinstance(sources, str | bytes)
    each: Sequence[Any] = sources if several else [sources]  # type: ignore[assignment]
    found = [
        _without_escapes(*_published(file, options, units) or read_cells(file, options, understand))
        for source in each
        for file in open_source(source)
    ]
    if not found:
        raise InputError("No file was given. Give at least one.")
    files = tuple(notes for _, notes in found)
    with naming_the_file(files[0].name if len(files) == 1 else f"The {len(files)} files"):
        record, of_joining = join([part for parts, _ in found for part in parts], units)
    record, of_padding = without_padding(record, options)
    of_files = _warnings(files)
    return Reading(_trimmed(record), (*of_files, *of_joining, *of_padding), files)


def _published(
    file: object, options: ReadOptions, units: str | None
) -> tuple[list[SiteSeries], Notes] | None:
    """Return the sites of a file that is in a published format."""
    if not isinstance(file, Upload):
        return None
    with naming_the_file(file.name):
        if not (found := read_published(file, options)):
            return None
        sites, notes = found
        # One at a time, for each series has a step of its own.
        return [part for one in sites for part in site_series([one], units, options, notes)], notes


def _without_escapes(parts: list[SiteSeries], notes: Notes) -> tuple[list[SiteSeries], Notes]:
    """Drop the quote that keeps a spreadsheet from running a heading of a text file."""
    if "encoding" in notes.form or "sheet" in notes.form:
        parts = [replace(part, site=site_of_heading(part.site)) for part in parts]
    return parts, notes


def _warnings(files: Sequence[Notes]) -> list[str]:
    """Return the files' warnings. One that several share is given once."""
    shared: dict[str, list[str]] = {}
    for notes in files:
        for warning in notes.warnings:
            shared.setdefault(warning, []).append(notes.name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {warning}"
        for warning, names in shared.items()
    ]


def _first_few(notes: list[str]) -> list[str]:
    more = len(notes) - MOST_NOTES
    return notes[:MOST_NOTES] + [f"and {more:,} more."] * (more > 0)


def _trimmed(record: Record) -> Record:
    """Return the record without the steps at its ends in which no site has a value."""
    rows = np.flatnonzero(~np.isnan(record.values).all(axis=1))
    first = record.first + record.step * int(rows[0])
    return replace(record, values=record.values[rows[0] : rows[-1] + 1], first=first)
