"""Pywr: an HDF5 array of (day, realization) for each site, and a model that reads them.

Pywr takes flows as volumes a day. Its monthly steps fail under pandas 3, so the value of a month
or a season is repeated for its days, which compresses to almost nothing. A week has one row.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from overyear.arrays import Mask
from overyear.errors import InputError
from overyear.export_names import plain_names
from overyear.exports.extract import Blocks, Extract, Format, refuse_depth, renamed, years_remedy
from overyear.exports.pywr_network import wiring
from overyear.time_axis import DayAxis, Steps
from overyear.units import Unit, check_convertible
from overyear.warning import warn

DATA, MODEL, SCENARIO = "inflows.h5", "model.json", "realization"
OUTLET = "basin outlet"
CHUNK_DAYS = 2**18
PANDAS_2_YEARS = (1678, 2261)
"""The whole years that timestamps in nanoseconds reach."""


def _unit(store: Unit, asked: Unit | None, steps: Steps) -> Unit:
    if asked:
        check_convertible(store, asked)
    if asked and asked.time != "day":
        raise InputError(f"Pywr takes volumes a day, not {asked}. Use --units {asked.per('day')}.")
    return asked or store.per("day")


def _rows(steps: Steps) -> DayAxis:
    """Return the steps of the model, each of which has a row in the arrays."""
    return steps if isinstance(steps, DayAxis) else steps.daily()


def _model(extract: Extract, names: list[str], negative: Mask) -> dict[str, Any]:
    """Return a model that runs as it is. With no network, each site drains to the one outlet."""
    rows, unit = _rows(extract.axis), extract.unit
    start, end = rows.period
    inflow = {"type": "tablesarray", "url": DATA, "where": "/flow", "scenario": SCENARIO}
    members = [str(member) for span in extract.spans for member in span]
    model: dict[str, Any] = {
        "metadata": {
            "title": "Synthetic inflows from Overyear",
            "minimum_version": "1.0",
            "description": f"Flows are in {unit}, and volumes in {unit.per(None)}.",
        },
        "timestepper": {"start": start, "end": end, "timestep": rows.days_a_step},
        "scenarios": [{"name": SCENARIO, "size": extract.count, "ensemble_names": members}],
        "parameters": {f"{name} inflow": inflow | {"node": name} for name in names},
        "nodes": [
            *({"name": name, "type": "catchment", "flow": f"{name} inflow"} for name in names),
            {"name": OUTLET, "type": "output"},
        ],
        "edges": [[name, OUTLET] for name in names],
    }
    if extract.network:
        wired = wiring(extract.network, names, extract.provenance["flows"], negative, OUTLET)
        model |= wired | {"parameters": model["parameters"] | wired["parameters"]}
    return model


def _check(extract: Extract) -> None:
    if len(extract.sites) > 1:  # depths over catchments of different areas do not add up
        refuse_depth(extract.unit, "A Pywr model of several sites")
    if remedy := years_remedy(extract.axis.monthly(), *PANDAS_2_YEARS):
        warn(
            f"This model runs from {extract.axis}, so it will not load under Pywr 1.31, or any "
            f"Pywr with pandas below 3, whose dates reach from 1678 to 2261. {remedy}"
        )


def _write(folder: Path, extract: Extract, blocks: Blocks) -> list[str]:
    names, axis = plain_names(extract.sites), extract.axis
    shape = _rows(axis).length, extract.count
    layout: dict[str, Any] = {"chunks": (min(shape[0], CHUNK_DAYS), 1)}
    repeats = 1 if isinstance(axis, DayAxis) else axis.days
    if not isinstance(axis, DayAxis):
        layout |= {"compression": "gzip", "compression_opts": 1}
    column, network = 0, extract.network
    negative, losing = np.zeros((2, len(names)), bool)
    with h5py.File(folder / DATA, "w", rdcc_nbytes=0) as file:
        arrays = [file.create_dataset(f"flow/{name}", shape, "f4", **layout) for name in names]
        for _, flows in blocks:
            negative |= (flows < 0).any(axis=(0, 1))
            local = network.convert_record(flows, "total", "local") if network else flows
            losing |= (local < 0).any(axis=(0, 1))
            for realization in local if extract.provenance.get("flows") == "local" else flows:
                for array, series in zip(arrays, realization.T, strict=True):
                    array[:, column : column + 1] = np.repeat(series, repeats)[:, None]
                column += 1
    (folder / MODEL).write_text(json.dumps(_model(extract, names, losing), indent=2) + "\n")
    notes = renamed(extract.sites, names)
    if extract.unit.is_depth:
        notes.append(
            f"The flows are depths, in {extract.unit}. Give Pywr every demand and storage as a "
            "depth over the same catchment."
        )
    if network:
        notes.append(
            f"The arrays hold {extract.provenance['flows']} flows. Each local flow enters through "
            "a catchment, and the link that is named for a site carries its total."
        )
    if network and negative.any():
        notes.append(
            f"Some totals are negative at {', '.join(np.array(names)[negative])}. Pywr's river "
            "is dry there instead, so the sites below get that much more."
        )
    elif negative.any():
        notes.append(
            "A Pywr catchment cannot take a negative flow, and there are some at "
            f"{', '.join(np.array(names)[negative])}. Model those as losses before you run it."
        )
    return notes


PYWR = Format(
    _write,
    _unit,
    years=(1000, 9998),
    safe_years=PANDAS_2_YEARS,
    is_folder=True,
    has_equal_weeks=True,
    is_wired=True,
    check=_check,
)
