"""NetCDF-4 that follows the CF conventions, with what Delft-FEWS looks for in an ensemble."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np

from overyear.export_names import EXPORT_WEIGHT
from overyear.exports.extract import Blocks, Extract, Format
from overyear.units import Unit, is_rate
from overyear.version import __version__


def _describe(target: Any, **attributes: Any) -> None:
    """Set attributes. Text goes in as characters, which every version of NetCDF reads."""
    for name, value in attributes.items():
        if not isinstance(value, str | int | float) or isinstance(value, bool):
            value = json.dumps(value)
        is_ascii = isinstance(value, str) and value.isascii()
        target.attrs[name] = np.bytes_(value) if is_ascii else value


def _write_coordinates(file: h5netcdf.File, extract: Extract) -> None:
    edges = extract.axis.edges
    days = (edges - edges[0]).astype(float)
    _describe(
        file.create_variable("time", ("time",), data=days[:-1]),
        standard_name="time",
        long_name="start of the step",
        axis="T",
        units=f"days since {edges[0]} 00:00:00",
        calendar="proleptic_gregorian",
        bounds="time_bounds",
    )
    file.create_variable("time_bounds", ("time", "bound"), data=np.c_[days[:-1], days[1:]])
    _describe(
        file.create_variable("realization", ("realization",), np.int32),
        standard_name="realization",
        long_name="index of the realization, from 0",
        units="1",
    )
    if extract.weights:
        weights = np.array(list(extract.weights.values()))
        _describe(
            file.create_variable(EXPORT_WEIGHT, ("realization",), data=weights),
            long_name="share of the ensemble that the realization stands for",
            units="1",
        )
    names = np.array([site.encode() for site in extract.sites])
    file.dimensions["name_length"] = names.itemsize
    letters = names.view("S1").reshape(len(names), -1)
    # xarray selects by `site`. It has characters, since CF 1.12 forbids a string `site(site)`.
    for name in ("station_id", "site"):
        variable = file.create_variable(name, ("site", "name_length"), data=letters)
        _describe(variable, long_name="name of the site", _Encoding="utf-8")
    _describe(file["station_id"], cf_role="timeseries_id")


def _write(path: Path, extract: Extract, blocks: Blocks) -> list[str]:
    unit, description = Unit.find(extract.units), extract.description()
    del description["units"]
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {
            "realization": extract.count,
            "time": extract.axis.length,
            "site": len(extract.sites),
            "bound": 2,
        }
        _describe(file, Conventions="CF-1.8", title="Synthetic flows from Overyear", **description)
        _describe(file, history=f"Exported by Overyear {__version__}")
        _write_coordinates(file, extract)
        flow = file.create_variable("flow", ("realization", "time", "site"), np.float32)
        _describe(flow, long_name="synthetic flow", coordinates="station_id")
        if extract.units:
            method = "mean" if is_rate(extract.units) else "sum"
            units = unit.udunits if unit else extract.units
            _describe(flow, units=units, units_symbol=extract.units, cell_methods=f"time: {method}")
        if unit and unit.is_rate and not unit.is_depth:
            _describe(flow, standard_name="water_volume_transport_in_river_channel")
        written = 0
        for members, flows in blocks:
            rows = slice(written, written + len(members))
            file["realization"][rows], flow[rows] = np.array(members), flows
            written = rows.stop
    return []


NETCDF = Format(_write)
