"""Overyear's own Parquet export, whose metadata have the unit and the sites' own names."""

from __future__ import annotations

import io
import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from overyear import months
from overyear.export_names import EXPORT_KEYS, EXPORT_WEIGHT
from overyear.records.cells.grid import check_size
from overyear.records.files.opening import decoding
from overyear.records.formats.common.choosing import one_member
from overyear.records.formats.common.format import Format, RecordFile
from overyear.records.formats.common.own_exports import axis_of, exported_series
from overyear.records.formats.common.series import StatedSeries
from overyear.time_axis import DayAxis


def _read(file: RecordFile) -> list[StatedSeries] | None:
    from pyarrow import parquet

    with decoding("a Parquet file"):
        source = parquet.ParquetFile(io.BytesIO(file.content))
        schema, about, keys = source.schema_arrow, source.metadata, len(EXPORT_KEYS)
        stated = (schema.metadata or {}).get(b"overyear")
        if schema.names[-1:] == [EXPORT_WEIGHT] and schema.types[-1] == pa.float64():
            schema = schema.remove(len(schema) - 1)
        has_flows = set(schema.types[keys:]) == {pa.float32()}
        if not stated or tuple(schema.names[:keys]) != EXPORT_KEYS or not has_flows:
            return None
        if not all(pa.types.is_integer(schema.types[key]) for key in (0, 2, 3)):
            return None
        check_size(cells=2 * about.num_rows)
        held = [
            source.read_row_group(group, ["realization"])[0].unique().to_pylist()
            for group in range(about.num_row_groups)
        ]
        member = one_member(sorted({each for group in held for each in group}), file.options)
        groups = [group for group, members in enumerate(held) if member in members]
        check_size(cells=sum(about.row_group(group).num_rows for group in groups) * len(schema))
        table = source.read_row_groups(groups, schema.names)
        table = table.filter(pc.field("realization") == member)
        description, headings = json.loads(stated), schema.names[keys:]
        axis = axis_of(description)
        counts = months.count(table["year"].to_numpy(), table["month"].to_numpy())
        if not np.array_equal(counts, axis.starts):
            return None  # rows have been dropped since
        if isinstance(axis, DayAxis) and not np.array_equal(table["time"], axis.edges[:-1]):
            return None  # or sorted within their months
        renamed = description.get("renamed", {})
        sites = [renamed.get(heading, heading) for heading in headings]
        flows = [table[heading].to_numpy() for heading in headings]
        return exported_series(sites, axis, flows, str(description["units"]), member)


FORMAT = Format(
    "Overyear's Parquet",
    lambda file: file.content.startswith(b"PAR1") and b"overyear" in file.content,
    _read,
    is_table=True,
)
