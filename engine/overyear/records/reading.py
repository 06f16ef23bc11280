"""Reading a tidy record: a column of dates, then a column a site."""

from __future__ import annotations

import codecs
import csv
import datetime
import io
import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from overyear import limits, months
from overyear.arrays import Array, Integers
from overyear.errors import InputError, OveryearWarning
from overyear.files import PathLike, explained
from overyear.options.reading import ReadOptions
from overyear.records.record import Record

GAP_WORDS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "<na>"})
GAP_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, -999999.0)
ISO_DATE = re.compile(r"(\d{4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ].*)?)?)?", re.ASCII)
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
LAYOUT = "A record has a header, then a row a month: the date, and a value for each site."


@dataclass(frozen=True)
class Upload:
    """A file's content, and the name by which messages call it."""

    name: str
    content: bytes


Source = PathLike | Upload | pd.DataFrame


@dataclass(frozen=True)
class Reading:
    """A record, and what was understood of its files."""

    record: Record
    warnings: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """Return what was understood, ready for JSON."""
        sites = {}
        for site, flows in zip(self.record.sites, self.record.values.T, strict=True):
            times = self.record.times[~np.isnan(flows)]
            sites[site] = {
                "months": len(times) * self.record.step,
                "first": months.label(int(times[0])),
                "last": months.label(int(times[-1]) + self.record.step - 1),
                "mean": float(np.nanmean(flows)),
                "zeros": int((flows == 0).sum()),
            }
        return {"units": self.record.units, "sites": sites, "warnings": list(self.warnings)}


def read_record(
    source: Source | Sequence[Source], *, units: str | None = None, **options: Any
) -> Record:
    """Read a record from a file or a DataFrame."""
    reading = read(source, ReadOptions.of(**options), units)
    for warning in reading.warnings:
        warnings.warn(warning, OveryearWarning, stacklevel=2)
    return reading.record


def read(
    sources: Source | Sequence[Source], options: ReadOptions, units: str | None = None
) -> Reading:
    """Read a record, and keep the warnings with it."""
    (source,) = sources if isinstance(sources, list | tuple) else [sources]
    if isinstance(source, pd.DataFrame):
        name, rows = "The DataFrame", _frame_rows(source)
    else:
        name, rows = file_rows(source)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            record = _assemble(rows, units)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return Reading(record, tuple(str(each.message) for each in caught))


def file_rows(source: Any) -> tuple[str, list[tuple[str, Sequence[Any]]]]:
    """Return the file's name, and the place and the cells of each row that holds something."""
    if not isinstance(source, Upload):
        with explained(f"read the record {source}", InputError), Path(source).open("rb") as file:
            source = Upload(str(source), file.read(limits.MAX_RECORD_BYTES + 1))
    path, content = source.name, source.content
    if len(content) > limits.MAX_RECORD_BYTES:
        raise InputError(f"{path} is larger than the limit of {limits.MAX_RECORD_BYTES >> 20} MB.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
        reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
        return path, [(f"line {reader.line_num}", row) for row in reader if "".join(row).strip()]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} is not CSV text in UTF-8. Save it as that.") from error


def _frame_rows(frame: pd.DataFrame) -> list[tuple[str, Sequence[Any]]]:
    counted = pd.api.types.is_integer_dtype(frame.index) and frame.index.name is None
    if counted and not frame.empty and _month_of(frame.iloc[0, 0]) is not None:
        header, cells = list(frame.columns), frame.itertuples(index=False, name=None)
    else:
        header, cells = ["date", *frame.columns], frame.itertuples(name=None)
    return [("the header", header), *((f"row {n}", row) for n, row in enumerate(cells, start=1))]


def _month_of(cell: Any) -> int | None:
    """Return the count of the month in which a date falls, or None if it is no date."""
    if isinstance(cell, pd.Period):
        cell = cell.asfreq("M", how="start")
    if isinstance(cell, datetime.date | pd.Period) and not pd.isna(cell):
        return months.count(cell.year, cell.month)
    match = ISO_DATE.fullmatch(str(cell).strip())
    if not match:
        return None
    year, month, day = (int(part or 1) for part in match.groups())
    return months.count(year, month) if 1 <= month <= 12 and 1 <= day <= 31 else None


def _flow_of(cell: Any, place: str, site: str) -> float:
    text = str(cell).strip()
    if text.lower() in GAP_WORDS:
        return math.nan
    if not NUMBER.fullmatch(text) or abs(float(text)) > limits.MAX_FLOW:
        raise InputError(
            f"{place} has {text[:40]!r} for {site!r}, which is not a flow. "
            "Write a number with a decimal point, or leave it blank for a gap."
        )
    return float(text)


def _site_names(header: Sequence[Any]) -> tuple[str, ...]:
    sites = tuple(str(cell).strip() for cell in header[1:])
    if not sites:
        raise InputError(f"there is only one column. {LAYOUT} Commas separate them.")
    if _month_of(header[0]) is not None:
        raise InputError("the first row holds data. Add a header that names the sites.")
    if len(sites) > limits.MAX_SITES:
        raise InputError(f"{len(sites):,} sites are more than the limit of {limits.MAX_SITES:,}.")
    for column, site in enumerate(sites, start=2):
        if not site or not site.isprintable():
            raise InputError(f"column {column} has no printable name. Name it, or remove it.")
    site, times = Counter(sites).most_common(1)[0]
    if times > 1:
        raise InputError(f"{times} columns are named {site!r}. Give each site its own name.")
    return sites


def _assemble(rows: list[tuple[str, Sequence[Any]]], units: str | None) -> Record:
    if len(rows) < 2:
        raise InputError(f"there are no data. {LAYOUT}")
    sites = _site_names(rows[0][1])
    places: dict[int, str] = {}
    flows = []
    for place, (date, *cells) in rows[1:]:
        month = _month_of(date)
        if month is None:
            raise InputError(
                f"{place} starts with {str(date)[:40]!r}, which is not a date. "
                "Write dates as YYYY-MM-DD or YYYY-MM."
            )
        if len(cells) != len(sites):
            raise InputError(
                f"{place} has {len(cells)} values, but the header names {len(sites)} sites. "
                "Give each site a value or a blank, with no commas inside numbers."
            )
        if places.setdefault(month, place) != place:
            raise InputError(
                f"{places[month]} and {place} are both in {months.label(month)}. "
                "Give one row a month; daily values must be averaged first."
            )
        flows.append([_flow_of(cell, place, site) for cell, site in zip(cells, sites, strict=True)])
    return _regular(np.array(list(places)), _without_gap_codes(np.array(flows)), sites, units)


def _without_gap_codes(values: Array) -> Array:
    """Blank codes such as -999, except at a site whose other values go nearly as low."""
    coded = np.isin(values, GAP_CODES)
    lowest = np.where(coded | np.isnan(values), 0, values).min(axis=0)
    coded &= values < 3 * lowest
    if coded.any():
        codes = ", ".join(f"{code:g}" for code in np.unique(values[coded]))
        message = f"{coded.sum()} values of {codes} were read as gaps."
        warnings.warn(message, OveryearWarning, stacklevel=4)
    return np.where(coded, np.nan, values)


def _regular(times: Integers, values: Array, sites: tuple[str, ...], units: str | None) -> Record:
    """Put the rows in order at their common step, with NaN for those that are missing."""
    step = int(np.gcd.reduce(times - times[0], initial=12))
    filled = ~np.isnan(values).all(axis=1)
    if not filled.any():
        raise InputError(f"every value is blank. {LAYOUT}")
    times, values = times[filled], values[filled]
    rows = (times - times.min()) // step
    regular = np.full((rows.max() + 1, len(sites)), np.nan)
    regular[rows] = values
    return Record(regular, sites, int(times.min()), step, units)
