"""Plotting an ensemble as a fan, with the record beside it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from overyear import months
from overyear.analysis.comparable import in_units_of
from overyear.arrays import Array
from overyear.charts.fan import Fan
from overyear.errors import InputError
from overyear.records.daily_record import DailyRecord
from overyear.records.record import Record, positions
from overyear.records.seasons import by_season
from overyear.store.shards import Days
from overyear.store.source import EnsembleLike, EnsembleSource
from overyear.time_axis import TimeAxis
from overyear.units import Unit, is_rate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VALUES, MOST_REALIZATIONS, MOST_YEARS = 2**23, 1_000, 100
"""The most of an ensemble that is read to draw it."""

FEWEST_ANNUAL_YEARS = 10
"""A shorter horizon is drawn season by season, beside the record's last few years."""

MOST_DAILY_YEARS, MOST_DAYS = 2, 2**26
"""The longest horizon that is drawn day by day, and the most daily flows that are read."""


def plot(
    store: EnsembleLike, record: Record | None = None, *, sites: Sequence[str] | str | None = None
) -> Figure:
    """Return a Matplotlib figure of an ensemble's 50 % and 90 % ranges, with a panel a site.

    It shows the first 100 years of up to 1,000 realizations: year by year or, if there are fewer
    than ten years, season by season. Two years of days or less are drawn day by day, unless the
    record has no days.

    Args:
        store: The path or the URL of a store, or what `generate` or `open_ensemble` gave.
        record: What `read_record` gave, to be drawn beside the fan.
        sites: The sites to draw. By default, the first six.

    Raises:
        InputError: A site is unknown, or the record does not go with the ensemble.
    """
    from overyear.charts import figures

    if not isinstance(record, Record | None):
        raise InputError("That is not a record. Pass it through overyear.read_record.")
    source = EnsembleSource.of(store)
    chosen = figures.sites_to_draw(sites, source.sites)
    return figures.fans(fans_of(source, chosen, record), len(source.sites))


def fans_of(source: EnsembleSource, sites: Sequence[str], record: Record | None) -> dict[str, Fan]:
    """Return the fan of each of these sites."""
    if source.days and source.axis.length <= 12 * MOST_DAILY_YEARS:
        past = record and in_units_of(source, record.select(sites), [])
        if past is None or past.days:
            return _daily_fans(source, source.days, sites, past.days if past else None)
    return _seasonal_fans(source, sites, record)


def _daily_fans(
    source: EnsembleSource, days: Days, sites: Sequence[str], past: DailyRecord | None
) -> dict[str, Fan]:
    """Return fans by day, each beside the record's last year."""
    chosen, layout = positions(sites, source.sites, "--sites"), days.shards.layout
    count = min(MOST_REALIZATIONS, max(MOST_VALUES // (layout.steps * layout.sites), 1))
    flows = days.shards.open()[:count, :, :][..., chosen].astype(float)
    title = f"Daily flow ({source.units})" if source.units else "Daily flow"
    return {
        site: Fan.of(
            title,
            days.axis.decimal_years,
            flows[..., n],
            (past.axis.decimal_years[-365:], past.values[-365:, n]) if past else None,
        )
        for n, site in enumerate(sites)
    }


def _seasonal_fans(
    source: EnsembleSource, sites: Sequence[str], record: Record | None
) -> dict[str, Fan]:
    chosen, layout = positions(sites, source.sites, "--sites"), source.shards.layout
    is_annual = source.axis.years >= FEWEST_ANNUAL_YEARS
    axis = source.axis.first_years(min(source.axis.years, MOST_YEARS)) if is_annual else source.axis
    room = max(MOST_VALUES // (max(axis.length, layout.chunk_steps) * layout.sites), 1)
    if source.days:
        room = min(room, max(MOST_DAYS // (axis.daily().length * layout.sites), 1))
    count = min(layout.realizations, MOST_REALIZATIONS, room)
    flows = source.shards.open()[:count, : axis.length, :][..., chosen].astype(float)
    past = _at_steps_of(source, record.select(sites)) if record else None
    if past and not is_annual:
        recent = axis.first_years(max(axis.years, 3)).length
        past = past[0][-recent:], past[1][-recent:]
    is_mean = is_rate(source.units) or not Unit.find(source.units)  # only volumes add up
    seasons = axis.seasons if is_annual else 1

    def coarse(values: Array) -> Array:
        grouped = values.reshape(*values.shape[:-1], -1, seasons)
        return np.asarray(grouped.mean(-1) if is_mean else grouped.sum(-1))

    title = (
        f"Annual {'mean' if is_mean else 'sum'}"
        if seasons > 1
        else "Monthly flow"
        if source.days
        else "Flow"
    )
    return {
        site: Fan.of(
            f"{title} ({source.units})" if source.units else title,
            axis.decimal_years[::seasons],
            coarse(flows[..., n]),
            past and (past[0][::seasons], coarse(past[1][:, n])),
        )
        for n, site in enumerate(sites)
    }


def _at_steps_of(source: EnsembleSource, record: Record) -> tuple[Array, Array]:
    """Return a record's times and (time, site) flows, in the ensemble's unit, steps and years."""
    year_start, seasons = months.number_of(source.axis.first), source.axis.seasons
    if not record.axis.makes_up(year_start, seasons):
        raise InputError("The record's steps do not make up the ensemble's. Give a monthly record.")
    flows = by_season(in_units_of(source, record, []), year_start, seasons)
    axis = TimeAxis.of_years(record.axis.whole_years(year_start).first, seasons, len(flows))
    return axis.decimal_years, flows.reshape(axis.length, -1)
