"""Labelling flows for xarray, without its loading of Dask."""

from __future__ import annotations

from typing import Any

import pandas as pd
import xarray as xr

from overyear.arrays import Array
from overyear.ensembles.ensemble import DIMENSIONS, Coordinate


def labelled(
    flows: Array, coordinates: dict[str, Coordinate], attributes: dict[str, Any]
) -> xr.DataArray:
    """Return (realization, time, site) as a DataArray.

    Given a bare array, xarray imports `dask.array` and any Pint to ask whether it is one of theirs,
    which takes longer than making a thousand centuries. It asks nothing of its own types.
    """
    variables = {
        name: xr.Variable(dimensions, pd.Index(values, dtype=values.dtype))
        if name in DIMENSIONS
        else xr.Variable(dimensions, values, fastpath=True)
        for name, (dimensions, values) in coordinates.items()
    }
    data = xr.Variable(DIMENSIONS, flows, fastpath=True)
    return xr.DataArray(data, variables, DIMENSIONS, "flow", attributes)
