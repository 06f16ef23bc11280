"""Flows as CSV or Parquet, a few megabytes at a time, in the columns of `overyear export`."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pyarrow as arrow
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from overyear.arrays import Array
from overyear.ensembles.ensemble import Ensemble
from overyear.ensembles.exports.extract import Blocks, Extract, distinct, spans_of
from overyear.ensembles.exports.shards import Source, finished
from overyear.ensembles.exports.tables import FORMULA_STARTS, KEYS
from overyear.ensembles.exports.units import Steps
from overyear.ensembles.store import Store
from overyear.errors import InputError
from overyear.records.record import Record, positions
from overyear_service.storage import reaching_storage

TableFormat = Literal["csv", "parquet"]

MEDIA_TYPES = {"csv": "text/csv", "parquet": "application/vnd.apache.parquet"}
ROWS_AT_ONCE = 2**16


def extract_of(ensemble: Ensemble, spans: tuple[range, ...]) -> Extract:
    """Return the description of some whole realizations."""
    parameters = ensemble.parameters
    return Extract(
        parameters.sites, spans, Steps.of(ensemble), parameters.units, ensemble.attributes()
    )


def read_slice(
    store: Store, sites: Sequence[str] | None, realizations: str | None, years: int | None
) -> tuple[Extract, Blocks]:
    """Check a choice from a store, and return it with its flows, which are read on demand."""
    with reaching_storage():
        store, attributes = finished(str(store))
        source, ensemble = Source.of(store), store.ensemble
        flows = source.open()
    whole = extract_of(ensemble, spans_of(realizations, ensemble.request.realizations))
    chosen = positions(sites or whole.sites, whole.sites, "sites")
    if years and years > ensemble.request.years:
        raise InputError(f"years cannot be {years}: the store holds {ensemble.request.years:,}.")
    count = years * 12 // ensemble.step if years else whole.steps.count
    extract = replace(
        whole,
        sites=tuple(sites or whole.sites),
        steps=replace(whole.steps, count=count),
        provenance={name: attributes.get(name) for name in whole.provenance},
    )
    batches = (batch for span in extract.spans for batch in source.batches(span))
    return extract, ((b, flows[b.start : b.stop, :count, :][..., chosen]) for b in batches)


def encode(extract: Extract, blocks: Blocks, form: TableFormat) -> Iterator[bytes]:
    """Yield a table with a row for each realization and step, and a column for each site."""
    sink, days = _Sink(), extract.steps.edges[:-1]
    if form == "csv":
        names = _headings(extract.sites, KEYS)
        header = _csv_line([*KEYS, *names])
        style = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
        for table in _tables(extract, blocks, names, arrow.array(days.astype(str))):
            arrow_csv.write_csv(table, sink, style)
            yield header + sink.drain()
            header = b""
        return
    times, writer = arrow.array(days.astype("datetime64[ms]")), None
    for table in _tables(extract, blocks, distinct(extract.sites, KEYS), times):
        if writer is None:
            schema = table.schema.with_metadata({"overyear": json.dumps(extract.description())})
            writer = parquet.ParquetWriter(sink, schema, use_dictionary=list(KEYS))
        writer.write_table(table)
        yield sink.drain()
    assert writer is not None
    writer.close()
    yield sink.drain()


def record_as_csv(record: Record) -> bytes:
    """Return a record in tidy form: a column of dates, and a column for each site."""
    body = record.to_frame().to_csv(header=False, lineterminator="\n")
    return _csv_line(["date", *_headings(record.sites, ["date"])]) + body.encode()


def _headings(sites: Sequence[str], taken: Sequence[str]) -> list[str]:
    """Return names that a spreadsheet shows as text, and that clash with no other column."""
    return distinct(("'" * site.startswith(FORMULA_STARTS) + site for site in sites), taken)


def _csv_line(cells: Sequence[str]) -> bytes:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def _tables(
    extract: Extract, blocks: Blocks, names: Sequence[str], times: arrow.Array
) -> Iterator[arrow.Table]:
    steps = extract.steps
    for members, flows in blocks:
        rows: Array = flows.reshape(-1, len(names))
        for first in range(0, len(rows), ROWS_AT_ONCE):
            some = rows[first : first + ROWS_AT_ONCE]
            member, step = np.divmod(first + np.arange(len(some)), steps.count)
            year, month = np.divmod((steps.first + steps.months * step).astype(np.int32), 12)
            keys = [members.start + member, times.take(step), year, month + 1]
            yield arrow.table([*keys, *np.ascontiguousarray(some.T)], names=[*KEYS, *names])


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
