"""The last stage of a daily ensemble, which turns each realization's months into days."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from overyear import months
from overyear.arrays import Array
from overyear.days.disaggregator import Disaggregator, Horizon
from overyear.ensembles.scenario import Scenario
from overyear.ensembles.stages.change_factors import factors_by_step
from overyear.errors import InputError
from overyear.limits import MIN_YEARS_OF_DAYS
from overyear.models.parameters import FittedModel
from overyear.network.daily_totals import lift_negative_totals
from overyear.options.generation import Request
from overyear.records.notes import counted
from overyear.time_axis import TimeAxis
from overyear.units import days_are_summed
from overyear.warning import warn

BYTES_A_RECORDED_DAY = 100
"""What each of the parameter set's daily values takes, at most, while it is prepared."""

DAILY_COPIES = 3
"""A realization's days, a chunk of them on its way out, and all that is kept by month."""


def check_is_monthly(seasons: int) -> None:
    """Refuse to make days for a model that has other seasons than months."""
    if seasons != len(months.NAMES):
        has = "only whole years" if seasons == 1 else f"{seasons} seasons a year"
        raise InputError(
            f"--step day makes days from months, but the model has {has}. "
            "Fit a daily record with a seasonal model, and without --seasons."
        )


def check_makes_days(model: FittedModel, scenario: Scenario) -> None:
    """Refuse a parameter set that has no days, and warn of a forecast that has no last day."""
    if model.days is None:
        raise InputError(
            "--step day needs recorded days, and this parameter set has none. Fit a record with "
            f"at least {MIN_YEARS_OF_DAYS} years of daily flows, or add them to the fit as --daily."
        )
    if scenario.history and scenario.history.last_day is not None:
        unknown = np.flatnonzero(np.isnan(scenario.history.last_day))
        if unknown.size:
            warn(
                f"The flow on the day before {scenario.history.start} is not known at "
                f"{counted(unknown.size, 'site')}, such as {model.sites[unknown[0]]!r}, so the "
                "first day there follows from the months alone. Give --condition-on a daily record."
            )


def memory_for_days(model: FittedModel, shape: tuple[int, int]) -> int:
    """Return the most bytes that days of this (day, site) shape add to making a realization."""
    recorded = model.days.flows.size if model.days else 0
    return BYTES_A_RECORDED_DAY * recorded + DAILY_COPIES * 4 * shape[0] * shape[1]


class Days:
    """Makes the days of an ensemble's months. Several threads may use it at once."""

    def __init__(
        self, model: FittedModel, request: Request, scenario: Scenario, axis: TimeAxis
    ) -> None:
        assert model.days is not None
        self._disaggregator = Disaggregator(model.days)
        horizon = Horizon.of(model.days, axis, summed=days_are_summed(model.units))
        if scenario.factors is not None:
            factors = factors_by_step(scenario.factors, axis, axis.first, request.ramp_years)
            horizon = horizon.scaled(factors)
        if scenario.history and scenario.history.last_day is not None:
            horizon = replace(horizon, yesterday=np.array(scenario.history.last_day))
        self._horizon, self._network = horizon, model.network

    def make(self, flows: Array, random: Generator, into: Array) -> None:
        """Write the days of a realization's (month, site) flows to (day, site)."""
        self._disaggregator.make(flows, self._horizon, random, into)
        if (network := self._network) and network.form == "local":
            is_limited = np.isfinite(network.limits.least_share.sum(axis=0))
            lift_negative_totals(network.links, into, self._horizon.lengths, is_limited)
