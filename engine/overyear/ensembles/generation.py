"""Generating realizations in memory."""

from __future__ import annotations

import math

import psutil
import xarray as xr

from overyear.ensembles.ensemble import DIMENSIONS, Ensemble
from overyear.ensembles.negatives import Tally
from overyear.errors import InputError
from overyear.limits import size_in_words
from overyear.models.parameters import ParameterSet
from overyear.options.request import Request


def generate(
    parameters: ParameterSet,
    realizations: int | range,
    years: int,
    *,
    seed: int | None = None,
    start: str | None = None,
) -> xr.DataArray:
    """Return float32 flows as (realization, time, site), exactly as a store would hold them.

    Args:
        parameters: What `fit` or `load_parameters` gave.
        realizations: How many, or a range that says which.
        years: The length of each realization.
        seed: The seed of the random streams. If None, one is drawn and put in `attrs["seed"]`.
        start: The first month, as YYYY-MM. By default, the start of the year after the record.

    Raises:
        InputError: An argument is wrong, or the result would not fit in memory.
    """
    if not isinstance(parameters, ParameterSet):
        raise InputError("generate takes a parameter set: use overyear.fit or load_parameters.")
    count = _count_to_hold(realizations) if isinstance(realizations, range) else realizations
    request = Request.of(realizations=count, years=years, seed=seed, start=start)
    chosen = realizations if isinstance(realizations, range) else range(request.realizations)
    ensemble = Ensemble.of(parameters, request)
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
