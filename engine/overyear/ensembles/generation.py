"""Generating realizations in memory."""

from __future__ import annotations

import math
from typing import Any

import psutil
import xarray as xr

from overyear.ensembles.ensemble import DIMENSIONS, Ensemble
from overyear.ensembles.negatives import Tally
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.sources import Table, read_scenario
from overyear.errors import InputError
from overyear.limits import size_in_words
from overyear.maths.threads import one_blas_thread
from overyear.models.parameters import ParameterSet
from overyear.options.request import Request
from overyear.records.record import Record


def generate(
    parameters: ParameterSet,
    realizations: int | range,
    years: int,
    *,
    seed: int | None = None,
    start: str | None = None,
    condition_on: Record | Table | None = None,
    change_factors: Table | None = None,
    ramp_years: int | None = None,
) -> xr.DataArray:
    """Return float32 flows as (realization, time, site), exactly as a store would hold them.

    Args:
        parameters: What `fit` or `load_parameters` gave.
        realizations: How many, or a range that says which.
        years: The length of each realization.
        seed: The seed of the random streams. If None, one is drawn and put in `attrs["seed"]`.
        start: The first month, as YYYY-MM. By default, the start of the year after the record.
        condition_on: A record to continue. The flows start in the season after it ends.
        change_factors: Factors to scale the flows by: a row a calendar month, and a column for
            each site to scale, or the one column "factor" for all.
        ramp_years: Move from no change to the factors over this many years.

    Raises:
        InputError: An argument is wrong, or the result would not fit in memory.
    """
    scenario = read_scenario(parameters, condition_on, change_factors)
    request = {"years": years, "seed": seed, "start": start, "ramp_years": ramp_years}
    return _flows(parameters, realizations, request, scenario)


def disaggregate(
    parameters: ParameterSet,
    annual: Record | Table,
    realizations: int | range,
    *,
    seed: int | None = None,
    start: str | None = None,
) -> xr.DataArray:
    """Split annual series into seasons with a coupled model; the rest is as for `generate`.

    `annual` has a row a year and a column a site. It holds each year's total or, if the unit is a
    rate, the mean of its seasons.
    """
    scenario = read_scenario(parameters, annual=annual)
    request = {"years": scenario.years, "seed": seed, "start": start}
    return _flows(parameters, realizations, request, scenario)


@one_blas_thread()
def forecast(parameters: ParameterSet, condition_on: Record | Table, years: int) -> xr.Dataset:
    """Return the `mean` and the `variance`, as (time, site), of the flows that follow a record.

    They are what `generate(..., condition_on=...)` gives before any negative flow is set to
    zero, worked out without simulation (Koutsoyiannis 2000, eqs. 39 and 40).
    """
    scenario = read_scenario(parameters, condition_on)
    if scenario.history is None:
        raise InputError("A forecast needs a record to condition on. Give one.")
    ensemble = Ensemble.of(parameters, Request.of(realizations=1, years=years, seed=0), scenario)
    mean, variance = ensemble.forecast.moments()
    coordinates = ensemble.coordinates([])
    del coordinates["realization"]
    return xr.Dataset(
        {"mean": (DIMENSIONS[1:], mean), "variance": (DIMENSIONS[1:], variance)},
        coordinates,
        {name: value for name, value in ensemble.attributes().items() if name != "seed"},
    )


def _flows(
    parameters: ParameterSet, realizations: int | range, request: dict[str, Any], scenario: Scenario
) -> xr.DataArray:
    count = _count_to_hold(realizations) if isinstance(realizations, range) else realizations
    ensemble = Ensemble.of(parameters, Request.of(realizations=count, **request), scenario)
    chosen = (
        realizations if isinstance(realizations, range) else range(ensemble.request.realizations)
    )
    size, memory = 4 * len(chosen) * math.prod(ensemble.shape), psutil.virtual_memory().total
    if size + ensemble.working_memory > memory:
        raise InputError(
            f"Making {size_in_words(size)} of flows takes more than this machine's "
            f"{size_in_words(memory)} of memory. Ask for a range of realizations at a time, "
            "or write a store with `overyear generate`."
        )
    tally = Tally.empty(len(parameters.sites))
    flows = ensemble.block(chosen, tally)
    attributes = ensemble.attributes() | tally.attributes()
    return xr.DataArray(flows, ensemble.coordinates(chosen), DIMENSIONS, "flow", attributes)


def _count_to_hold(chosen: range) -> int:
    """Return the size of the smallest ensemble that holds these realizations."""
    if not chosen or min(chosen[0], chosen[-1]) < 0:
        raise InputError(f"realizations cannot be {chosen}: give a range of some, counted from 0.")
    return max(chosen[0], chosen[-1]) + 1
