"""CSV and Parquet, a few megabytes at a time: a row a realization and step, a column a site."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as arrow
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from overyear.arrays import Array
from overyear.errors import InputError
from overyear.export_names import EXPORT_KEYS, EXPORT_WEIGHT, RECORD_TITLE, as_heading, distinct
from overyear.exports.extract import Blocks, Extract, Format, renamed
from overyear.records.record import Record

TableFormat = Literal["csv", "parquet"]

ROWS_AT_ONCE = 2**16


def encode(extract: Extract, blocks: Blocks, form: TableFormat) -> Iterator[bytes]:
    """Yield a table with a row for each realization and step, and a column for each site."""
    sink, days = _Sink(), extract.axis.edges[:-1]
    names = _names(extract.sites, form)
    if form == "csv":
        header = _csv_line([*EXPORT_KEYS, *names, *[EXPORT_WEIGHT] * bool(extract.weights)])
        style = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
        for table in _tables(extract, blocks, names, arrow.array(days.astype(str))):
            arrow_csv.write_csv(table, sink, style)
            yield header + sink.drain()
            header = b""
        return
    own_names = {new: old for new, old in zip(names, extract.sites, strict=True) if new != old}
    description = extract.description() | ({"renamed": own_names} if own_names else {})
    times, writer = arrow.array(days.astype("datetime64[ms]")), None
    for table in _tables(extract, blocks, names, times):
        if writer is None:
            schema = table.schema.with_metadata({"overyear": json.dumps(description)})
            writer = parquet.ParquetWriter(
                sink, schema, compression="zstd", use_dictionary=list(EXPORT_KEYS)
            )
        writer.write_table(table)
        yield sink.drain()
    assert writer is not None
    writer.close()
    yield sink.drain()


def record_as_csv(record: Record, *, titled: bool = False, by_day: bool = False) -> bytes:
    """Return a record in tidy form: a column of dates, and a column for each site.

    If `titled`, a first line states the unit, and marks the headings as the names of sites.
    """
    frame = _days_as_frame(record) if by_day else record.to_frame()
    body = frame.to_csv(header=False, lineterminator="\n").encode()
    headings = [as_heading(site) for site in record.sites]
    if not titled:
        return _csv_line(["date", *distinct(headings, ["date"])]) + body
    unit = " ".join(re.sub(r'[",;]', " ", record.units or "").split())  # all in the first cell
    title = f"{RECORD_TITLE}{f' in {unit}' * bool(unit)}\n"
    return title.encode() + _csv_line(["date", *headings]) + body


def _days_as_frame(record: Record) -> pd.DataFrame:
    if record.days is None:
        raise InputError(
            "The record has no days. Upload a daily file, or ask for its months. A record from "
            "before Overyear kept days must be uploaded again."
        )
    return pd.DataFrame(record.days.values, record.days.axis.edges[:-1].astype(str))


def _names(sites: Sequence[str], form: TableFormat) -> list[str]:
    """Return headings that clash with no other column, and that a spreadsheet shows as text."""
    headings = map(as_heading, sites) if form == "csv" else sites
    return distinct(headings, [*EXPORT_KEYS, EXPORT_WEIGHT])


def _csv_line(cells: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def _tables(
    extract: Extract, blocks: Blocks, names: Sequence[str], times: arrow.Array
) -> Iterator[arrow.Table]:
    years, months = extract.axis.calendar_years, extract.axis.calendar_months
    for members, flows in blocks:
        rows: Array = flows.reshape(-1, len(names))
        for first in range(0, len(rows), ROWS_AT_ONCE):
            some = rows[first : first + ROWS_AT_ONCE]
            member, step = np.divmod(first + np.arange(len(some)), len(years))
            keys = [members.start + member, times.take(step), years[step], months[step]]
            columns = [*keys, *np.ascontiguousarray(some.T)]
            table = arrow.table(columns, names=[*EXPORT_KEYS, *names])
            if extract.weights:
                weights = np.array([extract.weights[each] for each in members])
                table = table.append_column(EXPORT_WEIGHT, [weights[member]])
            yield table


class _Sink(io.RawIOBase):
    """A file that hands on what is written to it."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: bytes) -> int:  # type: ignore[override]
        self._pieces.append(bytes(piece))
        return len(piece)

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _write(path: Path, extract: Extract, blocks: Blocks, form: TableFormat) -> list[str]:
    with path.open("wb") as file:
        file.writelines(encode(extract, blocks, form))
    return renamed(extract.sites, _names(extract.sites, form))


CSV = Format(partial(_write, form="csv"))
PARQUET = Format(partial(_write, form="parquet"))
