"""Scaling flows by change factors, at once or along a ramp."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from overyear import limits, months
from overyear.arrays import Array
from overyear.ensembles.stages.batch import Batch, Stage
from overyear.errors import InputError
from overyear.options.change_factors import ALL_SITES, ChangeFactors
from overyear.records.record import positions
from overyear.time_axis import TimeAxis
from overyear.warning import warn

ODD_FACTOR = 4
"""A factor above this, or below its inverse, is more likely a percentage or a slip."""


class SitesAndSeasons(Protocol):
    """What change factors must suit: a fitted model, or a record that is yet to be fitted."""

    @property
    def sites(self) -> tuple[str, ...]: ...  # noqa: D102
    @property
    def seasons(self) -> int: ...  # noqa: D102
    @property
    def year_start(self) -> int: ...  # noqa: D102


def factors_by_site(model: SitesAndSeasons, given: ChangeFactors) -> Array:
    """Return checked factors as (calendar month, site). A site that is not named keeps 1."""
    factors, columns = np.ones((12, len(model.sites))), np.transpose(list(given.values()))
    if list(given) == [ALL_SITES] and ALL_SITES not in model.sites:
        factors[:] = columns
    else:
        factors[:, positions(given, model.sites, "--change-factors")] = columns
    if not ((factors >= 0) & (factors <= limits.MAX_FACTOR)).all():
        raise InputError(
            f"A change factor lies between 0 and {limits.MAX_FACTOR:,}: 0.8 is 20 % less."
        )
    if ((factors < 1 / ODD_FACTOR) | (factors > ODD_FACTOR)).any():
        warn(
            f"The change factors run from {factors.min():g} to {factors.max():g}. They multiply "
            "the flows: for 20 % less, give 0.8."
        )
    by_season = np.roll(factors, 1 - model.year_start, axis=0).reshape(
        model.seasons, -1, len(model.sites)
    )
    if (uneven := np.flatnonzero(np.ptp(by_season, axis=1).any(axis=1))).size:
        season = months.season_names(model.year_start, model.seasons)[uneven[0]]
        raise InputError(
            f"The change factors differ within the season {season}. Give its months one factor."
        )
    return factors


def factors_by_step(factors: Array, axis: TimeAxis, start: int, ramp_years: int | None) -> Array:
    """Return float32 (time, site) factors, on a ramp that begins in the month `start`."""
    by_step = factors.astype(np.float32)[axis.calendar_months - 1]
    if ramp_years:
        steps, before = axis.first_years(ramp_years).length, (axis.first - start) // axis.step
        ramp = by_step[: max(steps - before, 0)]
        ramp[:] = 1 + (ramp - 1) * ((1 + before + np.arange(len(ramp))[:, None]) / steps)
    return by_step


def scaling(factors: Array, axis: TimeAxis, ramp_years: int | None) -> Stage:
    """Return the stage that multiplies each step by its factor, reached over `ramp_years`."""
    by_step = factors_by_step(factors, axis, axis.first, ramp_years)

    def scale(batch: Batch) -> None:
        batch.flows[:] *= by_step
        if batch.given_up is not None:
            batch.given_up *= by_step

    return scale
