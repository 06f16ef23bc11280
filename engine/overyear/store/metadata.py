"""All of a Zarr store but its shards: the metadata and the coordinates."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.storage import MemoryStore

from overyear.ensembles.ensemble import DIMENSIONS, Ensemble
from overyear.store.plan import Plan


def metadata_files(ensemble: Ensemble, plan: Plan, notes: dict[str, Any]) -> dict[str, bytes]:
    """Return the content of each file, by its path in the store. `notes` join the attributes."""
    files: dict[str, Any] = {}
    layout, attributes = plan.layout, ensemble.attributes() | notes
    root = zarr.create_group(
        MemoryStore(files), attributes=attributes | {"format_version": plan.format_version}
    )
    root.create_group("provenance")
    variables = ensemble.coordinates(range(layout.realizations))
    auxiliary = " ".join(name for name in variables if name not in DIMENSIONS)
    root.create_array(
        "flow",
        shape=layout.shape,
        dtype="float32",
        chunks=layout.chunk_shape,
        shards=layout.shard_shape,
        compressors=[Crc32cCodec()],
        fill_value=np.nan,
        dimension_names=DIMENSIONS,
        attributes=attributes | {"long_name": "synthetic flow", "coordinates": auxiliary},
    )
    if ensemble.scenario.factors is not None:
        variables["calendar_month"] = (("calendar_month",), np.arange(1, 13, dtype=np.int32))
        variables["change_factor"] = (("calendar_month", "site"), ensemble.scenario.factors)
    for name, (dimensions, values) in variables.items():
        array = root.create_array(
            name,
            shape=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            chunks=values.shape,
            compressors=[ZstdCodec(), Crc32cCodec()],
            dimension_names=dimensions,
            config={"write_empty_chunks": True},
        )
        array[:] = values
    with warnings.catch_warnings():
        # Not yet part of Zarr 3, but readers that cannot list a store depend on it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(root.store)
    return {name: content.to_bytes() for name, content in files.items()}
