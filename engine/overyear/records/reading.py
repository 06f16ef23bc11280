"""Reading a record from the files that a hydrologist has.

Every kind of file becomes a grid of cells (`sources`). One column, the `key`, tells the rows of
data from the rest (`table`). The `calendar` and the `columns` then give dated series (`layouts`),
whose `gaps` and `steps` are put right before `joining` makes one record of them.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.errors import InputError, OveryearWarning
from overyear.options.reading import ReadOptions
from overyear.records.gaps import without_padding
from overyear.records.grid import Grid
from overyear.records.joining import Piece, join, pieces_of
from overyear.records.key import find_key
from overyear.records.layouts import series_of
from overyear.records.notes import MOST_NOTES, Notes
from overyear.records.record import Record
from overyear.records.sources import Source, Upload, about, opened, understood
from overyear.records.table import find_tables

__all__ = ["Reading", "Source", "Upload", "read", "read_record"]


@dataclass(frozen=True)
class Reading:
    """A record, with how each of its files was understood and what needs a look."""

    record: Record
    warnings: tuple[str, ...] = ()
    files: tuple[Notes, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return what was understood, ready for JSON."""
        record = self.record
        return {
            "first": months.label(record.first),
            "last": months.label(record.end - 1),
            "step_months": record.step,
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
    source: Source | Sequence[Source], *, units: str | None = None, **options: Any
) -> Record:
    """Read a record from a file, a DataFrame, or several files that are joined by date.

    Args:
        source: Text, a workbook, Parquet or NetCDF. Daily or finer values become months.
        units: The unit of the values, such as "m3/s" or "acre-ft", if the file states none.
        **options: The options of `overyear inspect`, such as `sheet="Flows"` or
            `date_order="dmy"`. They are needed only where an error asks for them.

    Raises:
        InputError: The record cannot be read, or could be read in two ways. The message says
            where, and names the option that settles it.

    Warns:
        OveryearWarning: Something was assumed or changed, such as -999 read as a gap.
    """
    reading = read(source, ReadOptions.of(**options), units)
    for warning in reading.warnings:
        warnings.warn(warning, OveryearWarning, stacklevel=2)
    return reading.record


def read(
    sources: Source | Sequence[Source], options: ReadOptions, units: str | None = None
) -> Reading:
    """Read a record as `read_record` does, but return the warnings with it."""

    def understand(grid: Grid, notes: Notes) -> list[Piece]:
        return [
            piece
            for table in find_tables(*find_key(grid, options, notes), notes)
            for piece in pieces_of(series_of(table, options, notes), units, options, notes)
        ]

    several = isinstance(sources, Sequence) and not isinstance(sources, str | bytes)
    each: Sequence[Any] = sources if several else [sources]  # type: ignore[assignment]
    found = [understood(file, options, understand) for source in each for file in opened(source)]
    if not found:
        raise InputError("No file was given. Give at least one.")
    files = tuple(notes for _, notes in found)
    with about(files[0].name if len(files) == 1 else f"The {len(files)} files"):
        record, of_joining = join([piece for pieces, _ in found for piece in pieces], units)
    record, of_padding = without_padding(record, options)
    of_files = _warnings(files)
    return Reading(_trimmed(record), (*of_files, *of_joining, *of_padding), files)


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
