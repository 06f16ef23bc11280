"""Taking flows from a DataArray or a Dataset, which may have been sliced or made elsewhere."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from overyear import months
from overyear.arrays import Array, Integers
from overyear.ensembles.ensemble import DIMENSIONS
from overyear.errors import InputError
from overyear.time_axis import DayAxis, Steps, TimeAxis


def arranged(given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Return the flows as (realization, time, site), with the realizations in order."""
    if isinstance(given, xr.Dataset) and "flow" not in given:
        raise InputError("The Dataset has no variable `flow`. Give the DataArray of the flows.")
    flow = given["flow"] if isinstance(given, xr.Dataset) else given
    encoding = flow.encoding
    for name in ("realization", "site"):  # selecting one leaves a coordinate with no dimension
        if name in flow.coords and not flow[name].ndim:
            flow = flow.expand_dims(name)
    if set(flow.dims) != set(DIMENSIONS) or not flow.size or flow.dtype.kind not in "fiu":
        raise InputError(
            f"The flows must be numbers with the dimensions {', '.join(DIMENSIONS)}, but they are "
            f"{flow.dtype} with {dict(flow.sizes)}. Give what `generate` returned, or a part of it."
        )
    numbers = flow["realization"].to_numpy()
    if numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InputError("The realizations must be numbered from 0 up. Use assign_coords.")
    for name in ("realization", "site"):
        if len(set(flow[name].to_numpy().tolist())) < flow.sizes[name]:
            raise InputError(f"The flows have the same {name} twice. Give each its own label.")
    if (np.diff(numbers.astype(np.int64)) < 0).any():
        flow = flow.sortby("realization")
    flow = flow.transpose(*DIMENSIONS)
    flow.encoding = encoding
    return flow


def time_axis(flow: xr.DataArray) -> Steps:
    """Return the steps of some flows: evenly spaced months, or every day of some whole months."""
    try:
        dates = flow["time"].dt
        starts, days = 12 * dates.year.to_numpy() + dates.month.to_numpy() - 1, dates.day.to_numpy()
    except (AttributeError, TypeError):
        raise InputError("The flows' `time` must hold dates. Use assign_coords.") from None
    if len(starts) > 1 and starts[0] == starts[1]:
        return _every_day(starts, days)
    steps = np.unique(np.diff(starts)) if len(starts) > 1 else [12 // flow.attrs.get("seasons", 1)]
    if (days != 1).any() or len(steps) > 1 or steps[0] < 1 or len(months.NAMES) % steps[0]:
        raise InputError(
            "The flows' `time` must be each day, or the first day of each month, season or year, "
            "in order and with none left out. Select one unbroken period of whole months."
        )
    return TimeAxis(int(starts[0]), int(steps[0]), len(starts))


def _every_day(starts: Integers, days: Integers) -> DayAxis:
    """Return the axis of dates with these counts of months and these days of the month."""
    held = TimeAxis(int(starts[0]), 1, max(int(starts[-1] - starts[0]), 0) + 1)
    axis, lengths = held.daily(), held.days
    if len(days) != axis.length or not (
        np.array_equal(starts, np.repeat(held.starts, lengths))
        and np.array_equal(
            np.arange(len(days)) + 1 - days, np.repeat(lengths.cumsum() - lengths, lengths)
        )
    ):
        raise InputError(
            "The flows' `time` is finer than months, so it must be every day of some whole months, "
            "in order and with 29 February. Select from the first day of a month to the last day "
            "of one. For weeks, export the days with --step week."
        )
    return axis


def keeps_its_dates(flow: xr.DataArray, axis: Steps) -> bool:
    """Return whether `time` still agrees with any `year` and `month` beside it."""
    beside = {"year": axis.calendar_years, "month": axis.calendar_months}
    return all(
        np.array_equal(flow[name], own) for name, own in beside.items() if name in flow.coords
    )


def plain(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """Return attributes with Python's numbers and lists, where a NetCDF file gives NumPy's."""
    return {
        str(name): value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in attributes.items()
    }


class FiniteFlows:
    """An array of flows that gives float32 slices, as a store does, and never a NaN."""

    def __init__(self, flows: xr.Variable) -> None:
        self._flows = flows

    def __getitem__(self, selection: tuple[slice | int, ...]) -> Array:
        part = self._flows[selection].compute(scheduler="synchronous")
        values = np.array(part, np.float32, order="C")
        if not np.isfinite(values).all():
            raise InputError(
                "Some of the flows are NaN or infinite. Give an ensemble with no gaps."
            )
        return values
