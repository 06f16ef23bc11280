"""What the pages plot: a record, a fit against its record, and an ensemble."""

from __future__ import annotations

import numpy as np

from overyear import months
from overyear.ensembles.store import Store
from overyear.models.parameters import Content
from overyear.records.record import Record
from overyear.records.units import is_rate
from overyear_service.pages.charts import Chart, Series, chart
from overyear_service.slices import read_slice

WIDE, SMALL = (1040, 150), (330, 190)
SEASONAL = {
    "mean": "Mean",
    "sd": "Standard deviation",
    "skewness": "Skewness",
    "lag1": "Correlation with the season before",
}
FAN_VALUES = 2**23
"""The most of a store that is read to draw it."""
FAN_REALIZATIONS, FAN_YEARS, FEWEST_ANNUAL_YEARS = 500, 100, 10


def record_chart(record: Record, site: int) -> Chart:
    """Return a site's flows, with the mean of each whole year from the record's first month."""
    flows, times, each_year = record.values[:, site], record.times / 12, 12 // record.step
    whole = len(flows) // each_year * each_year
    means = flows[:whole].reshape(-1, each_year).mean(axis=1)
    edges = times[0] + np.arange(len(means) + 1).repeat(2)[1:-1]
    series = [Series("flow", times, flows), Series("annual", edges, means.repeat(2))]
    return chart(record.sites[site], series, WIDE)


def fit_charts(content: Content, site: int) -> list[Chart]:
    """Return a site's statistics in the record and in the model."""
    pair = (("model", content.diagnostics.attained), ("record dots", content.statistics))
    names = months.season_names(content.year_start, content.seasons)
    labels = [name[0] if content.seasons == 12 else name for name in names]
    seasons = np.arange(content.seasons)
    charts = [
        chart(
            title,
            [Series(style, seasons, getattr(each, name)[:, site]) for style, each in pair],
            SMALL,
            x_labels=labels,
        )
        for name, title in SEASONAL.items()
    ]
    by_lag = [(style, each.annual_autocorrelation[1:, site]) for style, each in pair]
    series = [Series(style, 1 + np.arange(len(values)), values) for style, values in by_lag]
    charts.append(chart("Annual autocorrelation, by lag in years", series, SMALL))
    if len(content.sites) > 1:
        others = np.arange(len(content.sites)) != site
        series = [
            Series(
                style,
                seasons,
                np.ma.masked_invalid(each.cross[:, site, others]).mean(1).filled(np.nan),
            )
            for style, each in pair
        ]
        charts.append(chart("Mean correlation with other sites", series, SMALL, x_labels=labels))
    return charts


def fan_chart(store: Store, site: str) -> tuple[Chart, int]:
    """Return the spread of a site's first realizations, and how many were read."""
    ensemble, layout = store.ensemble, store.plan.layout
    years = min(ensemble.request.years, FAN_YEARS)
    room = max(FAN_VALUES // (layout.steps * layout.sites), 1)
    count = min(layout.realizations, FAN_REALIZATIONS, room)
    extract, blocks = read_slice(store, [site], f"0:{count}", years)
    flows = np.concatenate([block[..., 0] for _, block in blocks]).astype(float)
    steps, units = extract.steps, f" ({extract.units})" if extract.units else ""
    counts = steps.first + steps.months * np.arange(steps.count)
    title, x, labels = f"Flow{units}", counts / 12, None
    if years >= FEWEST_ANNUAL_YEARS:
        by_year, is_mean = flows.reshape(count, years, -1), is_rate(extract.units)
        flows, x = by_year.mean(2) if is_mean else by_year.sum(2), x[0] + np.arange(years)
        title = f"Annual {'mean' if is_mean else 'sum'}{units}"
    elif steps.count <= 12:
        x, labels = np.arange(len(x), dtype=float), [months.label(int(each)) for each in counts]
    low, lower, median, upper, high = np.quantile(flows, [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    series = [
        Series("outer", x, low, high),
        Series("inner", x, lower, upper),
        Series("model", x, median),
        Series("trace", x, flows[0]),
    ]
    return chart(title, series, (WIDE[0], 260), x_labels=labels), count
