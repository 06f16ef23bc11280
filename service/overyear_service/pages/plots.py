"""What the pages plot: a record, a fit against its record, and an ensemble."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from overyear import months
from overyear.analysis.plotting import fans_of
from overyear.arrays import Array
from overyear.charts.svg import Chart, Scale, Ticks
from overyear.models.parameters import FittedModel
from overyear.records.record import Record
from overyear.store.source import EnsembleSource
from overyear.store.store import Store

WIDTHS = (1040, 340)
"""A chart that fills the page is drawn twice: for a desk, and for a phone."""
SEASONAL = {
    "mean": "Mean",
    "sd": "Standard deviation",
    "skewness": "Skewness",
    "lag1": "Correlation with the season before",
}


def _from_zero(*parts: Array) -> Scale:
    return Scale.covering(np.zeros(1), *parts)


def _time_scale(*years: Array) -> Scale:
    """Return a scale whose ticks are whole years."""
    scale = Scale.covering(*years)
    ticks = [(year, f"{year:.0f}") for year, _ in scale.ticks if abs(year - round(year)) < 1e-6]
    first = float(years[0][0])
    return replace(scale, ticks=ticks or [(first, f"{int(first)}")])


def record_charts(record: Record, site: int) -> list[Chart]:
    """Return a site's flows, with the mean of each whole year from the record's first month."""
    flows, axis = record.values[:, site], record.axis
    means = flows[: axis.years * axis.seasons].reshape(-1, axis.seasons).mean(axis=1)
    times, units = axis.decimal_years, record.units or ""
    x, y = _time_scale(times), _from_zero(flows)
    charts = [Chart(record.sites[site], units, x, y, width, 150) for width in WIDTHS]
    for chart in charts:
        chart.line("flow", times, flows)
        chart.line("annual", times[0] + np.arange(axis.years + 1).repeat(2)[1:-1], means.repeat(2))
    return charts


def fit_charts(content: FittedModel, site: int) -> list[Chart]:
    """Return a site's statistics in the record and in the model."""
    pair = content.compared[::-1]
    names = months.season_names(content.year_start, content.seasons)
    seasons = [(n, name[0] if len(names) > 6 else name) for n, name in enumerate(names, start=1)]
    charts = [
        _comparison(title, seasons, *(getattr(each, name)[:, site] for each in pair))
        for name, title in SEASONAL.items()
    ]
    by_lag = (each.annual_autocorrelation[1:, site] for each in pair)
    charts.append(_comparison("Annual autocorrelation, by lag in years", None, *by_lag))
    if len(content.sites) > 1:
        others = (np.delete(each.cross[:, site], site, axis=1) for each in pair)
        means = (np.ma.masked_invalid(each).mean(1).filled(np.nan) for each in others)
        charts.append(_comparison("Mean correlation with other sites", seasons, *means))
    return charts


def _comparison(title: str, ticks: Ticks | None, model: Array, record: Array) -> Chart:
    """Return the model as a line and the record as dots, at the places 1, 2 and so on."""
    x = 1.0 + np.arange(max(len(model), len(record)))
    chart = Chart(title, "", Scale.covering(x, ticks=ticks), _from_zero(model, record))
    chart.line("model", x[: len(model)], model)
    chart.dots("record", x[: len(record)], record)
    return chart


def fan_charts(store: Store, site: str, record: Record | None) -> list[Chart]:
    """Return the quantiles of a site's first realizations, with the record beside them."""
    source = EnsembleSource.of(str(store))
    fan = fans_of(source, [site], record)[site]
    low, lower, median, upper, high = fan.quantiles
    past, observed = fan.record or (np.empty(0), np.empty(0))
    which = "all" if fan.count == len(source.realizations) else "the first"
    x, y = _time_scale(fan.years, past), _from_zero(fan.quantiles, fan.trace, observed)
    caption = f"over {which} {fan.count:,} realizations"
    charts = [Chart(fan.title, caption, x, y, width, 260) for width in WIDTHS]
    for chart in charts:
        chart.band(fan.years, low, high, "outer")
        chart.band(fan.years, lower, upper, "inner")
        chart.line("observed", past, observed)
        chart.line("model", fan.years, median)
        chart.line("trace", fan.years, fan.trace)
    return charts
