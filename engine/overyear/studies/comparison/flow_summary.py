"""The flows of an ensemble in a few numbers, from one pass over it."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from overyear import months
from overyear.analysis.drought_frequency import (
    FEWEST_DROUGHTS,
    DryWindows,
    expected_droughts,
    repeats_given_years,
)
from overyear.analysis.selection.series import step_volumes
from overyear.arrays import Array
from overyear.serialization import Axes, BySeason, BySite, Stored
from overyear.store.source import EnsembleSource
from overyear.units import Unit, is_rate

DURATIONS = (1, 3, 5)
RETURN_PERIODS = (10, 20, 50, 100, 200, 500, 1000)
QUANTILES = (0.05, 0.5, 0.95)
FAN_POINTS = 30
SHORT_YEARS = 3
"""A horizon no longer than this also has a fan of its steps."""

# Fans and droughts come from the first realizations: as many as fit within both limits.
SAMPLE_YEARS, SAMPLE_VALUES = 250_000, 2**24


class Quantiles(Stored):
    """The QUANTILES of the flows in some years or steps, which start in these months."""

    starts: tuple[int, ...]
    flows: Annotated[Array, Axes("quantile time site")]

    @classmethod
    def of(cls, starts: range, flows: Array) -> Quantiles:
        """Return those of (realization, time, site), at times that are evenly spread."""
        points = np.linspace(0, len(starts) - 1, min(len(starts), FAN_POINTS)).round().astype(int)
        if starts.step < len(months.NAMES):
            points = np.arange(len(starts))
        quantiles = [np.quantile(flows[:, point], QUANTILES, axis=0) for point in points]
        return cls(starts=tuple(starts[point] for point in points), flows=np.stack(quantiles, 1))


class FlowSummary(Stored):
    """An annual flow is the year's mean if the unit is a rate, and else its total.

    Attributes:
        sampled: How many realizations the fans and the droughts come from.
        seasonal_means: In the order of the year, and in `units`.
        droughts: The mean annual flow for each of DURATIONS and RETURN_PERIODS, or NaN where the
            ensemble cannot support one.
    """

    units: str
    annual_units: str
    seasons: tuple[str, ...]
    sampled: int
    mean: BySite
    sd: BySite
    seasonal_means: BySeason
    by_year: Quantiles
    by_step: Quantiles | None
    droughts: Annotated[Array, Axes("duration return_period site", gaps=True)]

    @classmethod
    def of(cls, source: EnsembleSource) -> FlowSummary:
        """Read an ensemble a batch at a time, and return its summary."""
        axis, shards, sites = source.axis, source.shards, len(source.sites)
        count, shape = shards.layout.realizations, (axis.years, axis.seasons, sites)
        weights = step_volumes(source).reshape(*shape[:2], 1)
        if is_rate(source.units):
            weights = weights / weights.sum(axis=1, keepdims=True)
        is_short = axis.years <= SHORT_YEARS and axis.seasons > 1
        each = sites * (axis.length if is_short else axis.years)
        sampled = min(count, math.ceil(SAMPLE_YEARS / axis.years), max(SAMPLE_VALUES // each, 1))
        years = np.empty((sampled, axis.years, sites), np.float32)
        steps = np.empty((sampled * is_short, axis.length, sites), np.float32)
        seasonal, (total, squares), flows = np.zeros(shape[1:]), np.zeros((2, sites)), shards.open()
        for shard in range(shards.layout.shards):
            for batch in shards.batches(shards.layout.members(shard)):
                values = flows[batch.start : batch.stop, :, :]
                annual = (values.reshape(-1, *shape) * weights).sum(axis=2)
                seasonal += values.reshape(-1, *shape[1:]).sum(axis=0, dtype=float)
                total += annual.sum(axis=(0, 1))
                squares += (annual**2).sum(axis=(0, 1))
                for sample, more in ((years, annual), (steps, values)):
                    room = sample[batch.start : batch.stop]
                    room[:] = more[: len(room)]
        mean, starts = total / (count * axis.years), range(axis.first, axis.end, axis.step)
        unit, turn = Unit.find(source.units), axis.first_season(source.year_start) or 0
        volume = str(unit.per(None)) if unit else source.units
        return cls(
            units=source.units or "",
            annual_units=(source.units if is_rate(source.units) else volume and f"{volume}/year")
            or "",
            seasons=months.season_names(source.year_start, axis.seasons),
            sampled=sampled,
            mean=mean,
            sd=np.sqrt(np.maximum(squares / (count * axis.years) - mean**2, 0)),
            seasonal_means=np.roll(seasonal, turn, axis=0) / (count * axis.years),
            by_year=Quantiles.of(starts[:: axis.seasons], years),
            by_step=Quantiles.of(starts, steps) if is_short else None,
            droughts=_droughts(years[:0] if repeats_given_years(source) else years),
        )


def _droughts(annual: Array) -> Array:
    """Return (duration, return period, site) for (realization, year, site)."""
    count, years, sites = annual.shape
    found = np.full((len(DURATIONS), len(RETURN_PERIODS), sites), np.nan)
    for duration, by_period in zip(DURATIONS, found, strict=True):
        expected = (expected_droughts(count, years, duration, each) for each in RETURN_PERIODS)
        ranks = [round(each) for each in expected if each >= FEWEST_DROUGHTS]
        for site in range(sites if ranks else 0):
            windows = DryWindows.of(annual[..., site], duration).enough_for(ranks[0])
            by_period[: len(ranks), site] = [windows.severity(rank) for rank in ranks]
    return found
