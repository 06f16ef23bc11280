"""CSV and Parquet: a row for each realization and step, and a column for each site."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as arrow
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from overyear.ensembles.exports.extract import Blocks, Extract, Format, distinct, renamed

KEYS = ("realization", "time", "year", "month")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _tables(
    extract: Extract, blocks: Blocks, names: Sequence[str], times: np.ndarray
) -> Iterator[arrow.Table]:
    steps = extract.steps
    year, month = np.divmod(steps.first + steps.months * np.arange(steps.count, dtype=np.int32), 12)
    stamps = arrow.array(times)
    for members, flows in blocks:
        step = np.tile(np.arange(steps.count), len(members))
        keys = [np.repeat(members, steps.count), stamps.take(step), year[step], month[step] + 1]
        columns = np.ascontiguousarray(flows.reshape(-1, len(names)).T)
        yield arrow.table([*keys, *columns], names=[*KEYS, *names])


def _write_csv(path: Path, extract: Extract, blocks: Blocks) -> list[str]:
    # A spreadsheet would run a heading that starts as a formula does.
    inert = ("'" + site if site.startswith(FORMULA_STARTS) else site for site in extract.sites)
    names = distinct(inert, KEYS)
    header = io.StringIO()
    csv.writer(header).writerow([*KEYS, *names])
    style = arrow_csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        for table in _tables(extract, blocks, names, extract.steps.edges[:-1].astype(str)):
            arrow_csv.write_csv(table, file, style)
    return renamed(extract.sites, names)


def _write_parquet(path: Path, extract: Extract, blocks: Blocks) -> list[str]:
    names = distinct(extract.sites, KEYS)
    tables = _tables(extract, blocks, names, extract.steps.edges[:-1].astype("datetime64[ms]"))
    first = next(tables)
    schema = first.schema.with_metadata({"overyear": json.dumps(extract.description())})
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(file, schema, compression="zstd", use_dictionary=list(KEYS)) as out,
    ):
        out.write_table(first)
        for table in tables:
            out.write_table(table)
    return renamed(extract.sites, names)


CSV = Format(_write_csv)
PARQUET = Format(_write_parquet)
