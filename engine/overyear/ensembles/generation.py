"""Generating realizations in memory."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
import psutil
import xarray as xr

from overyear.arrays import Array
from overyear.ensembles.ensemble import DIMENSIONS, Ensemble
from overyear.ensembles.labelled import labelled
from overyear.ensembles.scenario import FactorsLike, RecordLike, Scenario
from overyear.ensembles.stages.forecast import Forecast
from overyear.ensembles.stages.negative_flows import NegativeFlows
from overyear.errors import InputError
from overyear.limits import size_in_words
from overyear.maths.blas import one_blas_thread
from overyear.models.parameters import ParameterSet
from overyear.options.generation import Request, SplitRequest

FORECAST_SAMPLE = 2_000


def generate(
    parameters: ParameterSet,
    realizations: int | range,
    years: int,
    *,
    seed: int | None = None,
    start: str | None = None,
    condition_on: RecordLike | None = None,
    change_factors: FactorsLike | None = None,
    ramp_years: int | None = None,
    variability: float | None = None,
    uncertainty: bool = False,
    step: Literal["day"] | None = None,
) -> xr.DataArray:
    """Return float32 flows as (realization, time, site), exactly as a store would hold them.

    Args:
        parameters: What `fit` or `load_parameters` gave.
        realizations: How many, or a range that says which.
        years: The length of each realization.
        seed: The seed of the random streams. If None, one is drawn and put in `attrs["seed"]`.
        start: The first month, as YYYY-MM. By default, the start of the year after the record.
        condition_on: A record to continue. The flows start in the season after it ends.
        change_factors: Multipliers of the flows, where 0.8 is 20 % less: one, twelve for January
            to December, a mapping of either by site, or a DataFrame or a file with a row a month.
        ramp_years: Move from no change to the factors and the variability over this many years.
        variability: Multiply each season's standard deviation by this, and keep its mean.
        uncertainty: Give each realization its own parameters, drawn from what the record leaves
            possible. Their Hurst coefficients are in the coordinate `hurst`.
        step: "day" makes days, which add up to the months of the same seed.

    Raises:
        InputError: An argument is wrong, or the result would not fit in memory.
    """
    scenario = Scenario.of(parameters, condition_on, change_factors)
    request = Request.among(locals() | {"realizations": _count_to_hold(realizations)})
    return _flows(parameters, realizations, request, scenario)


def disaggregate(
    parameters: ParameterSet,
    annual: RecordLike,
    realizations: int | range,
    *,
    seed: int | None = None,
    start: str | None = None,
    change_factors: FactorsLike | None = None,
    ramp_years: int | None = None,
    variability: float | None = None,
    step: Literal["day"] | None = None,
) -> xr.DataArray:
    """Split annual series into seasons, and return flows as `generate` does.

    Sites and years that are not given follow those that are, as their correlations say.

    Args:
        parameters: A set with translated marginals, as the default model has, or of `coupled`.
        annual: A row a year and a column for some or all of the sites, with each year's total
            or, if the unit is a rate, the mean of its seasons.
        realizations: How many, or a range that says which.
        seed: The seed of the random streams. If None, one is drawn and put in `attrs["seed"]`.
        start: The first month, as YYYY-MM. By default, that of the annual series.
        change_factors: Multipliers of the flows once they are split, as `generate` takes them.
        ramp_years: Move from no change to the factors and the variability over this many years.
        variability: Multiply each season's standard deviation by this, once the years are split.
        step: "day" makes days, which add up to the months of the same seed.

    Raises:
        InputError: An argument is wrong, or the model cannot split years.
    """
    asked = SplitRequest.among(locals() | {"realizations": _count_to_hold(realizations)})
    scenario = Scenario.of(parameters, change_factors=change_factors, annual=annual)
    request = Request.of(years=scenario.horizon(None), **dict(asked))
    return _flows(parameters, realizations, request, scenario)


@one_blas_thread()
def forecast(
    parameters: ParameterSet, condition_on: RecordLike, years: int, *, uncertainty: bool = False
) -> xr.Dataset:
    """Return the `mean` and the `variance`, as (time, site), of the flows that follow a record.

    They are what `generate(..., condition_on=...)` gives before any negative flow is set to
    zero, worked out without simulation (Koutsoyiannis 2000, eqs. 39 and 40).

    Args:
        parameters: What `fit` or `load_parameters` gave.
        condition_on: The record. The forecast starts in the season after it ends.
        years: How far ahead to look.
        uncertainty: Allow for the sampling error in the parameters, which gives truer odds. The
            moments are then, as for any network, those of the first 2,000 realizations of seed 0.

    Raises:
        InputError: An argument is wrong, or the record does not go with the parameter set.
    """
    scenario = Scenario.of(parameters, condition_on)
    if scenario.history is None:
        raise InputError("A forecast needs a record to condition on. Give one.")
    request = Request.of(realizations=FORECAST_SAMPLE, years=years, seed=0, uncertainty=uncertainty)
    ensemble = Ensemble.of(parameters, request, scenario)
    if request.uncertainty or parameters.content.network:
        mean, variance = _sample_moments(ensemble)
    else:
        season = ensemble.axis.first_season(parameters.content.year_start) or 0
        conditioned = Forecast(parameters.content, scenario.history, season, ensemble.axis.years)
        mean, variance = conditioned.moments()
    coordinates = ensemble.coordinates([])
    coordinates = {name: each for name, each in coordinates.items() if "realization" not in each[0]}
    return xr.Dataset(
        {"mean": (DIMENSIONS[1:], mean), "variance": (DIMENSIONS[1:], variance)},
        coordinates,
        {name: value for name, value in ensemble.attributes().items() if name != "seed"},
    )


def _sample_moments(ensemble: Ensemble) -> tuple[Array, Array]:
    """Return the realizations' mean and variance, holding one at a time (Welford's method)."""
    mean, squares = np.zeros((2, *ensemble.shape))
    tally = NegativeFlows.empty(ensemble.shape[1])
    for index in range(ensemble.request.realizations):
        step = ensemble.block([index], tally)[0] - mean
        mean += step / (index + 1)
        squares += step**2 * index / (index + 1)
    return mean, squares / (ensemble.request.realizations - 1)


def _flows(
    parameters: ParameterSet, realizations: int | range, request: Request, scenario: Scenario
) -> xr.DataArray:
    ensemble = Ensemble.of(parameters, request, scenario)
    chosen = realizations if isinstance(realizations, range) else range(request.realizations)
    size, memory = 4 * len(chosen) * math.prod(ensemble.shape), psutil.virtual_memory().total
    if size + ensemble.working_memory > memory:
        raise InputError(
            f"Making {size_in_words(size)} of flows takes more than this machine's "
            f"{size_in_words(memory)} of memory. Ask for a range of realizations at a time, "
            "or write a store with `overyear.write_ensemble`."
        )
    tally = NegativeFlows.empty(len(parameters.sites))
    flows = ensemble.block(chosen, tally)
    attributes = ensemble.attributes() | tally.attributes()
    return labelled(flows, ensemble.coordinates(chosen), attributes)


def _count_to_hold(chosen: int | range) -> int:
    """Return the size of the smallest ensemble that holds these realizations."""
    if not isinstance(chosen, range):
        return chosen
    if not chosen or min(chosen[0], chosen[-1]) < 0:
        raise InputError(f"realizations cannot be {chosen}: give a range of some, counted from 0.")
    return max(chosen[0], chosen[-1]) + 1
