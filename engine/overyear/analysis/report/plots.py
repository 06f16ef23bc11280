"""Which charts a report shows: for the whole basin, and for each site."""

from __future__ import annotations

import numpy as np
from scipy import special

from overyear.analysis.droughts import WINDOWS
from overyear.analysis.report.document import season_names, title
from overyear.analysis.validation.sample_statistics import EXCEEDANCES
from overyear.analysis.validation.statistics import STATISTICS
from overyear.analysis.validation.validation import Validation
from overyear.arrays import Array
from overyear.charts.svg import Chart, Scale, Ticks, scatter
from overyear.time_axis import TimeAxis

OVERVIEW = (
    "mean", "sd", "skewness", "lag1", "cross", "annual_cross", "annual_sd", "hurst", "driest_5",
)  # fmt: skip
ACROSS = "record across, samples' median up"
TRACE_YEARS, MOST_YEARS = 12, 400


def _unit(found: Validation) -> str:
    return found.record.units or "flow"


def _scatter(found: Validation, name: str, sites: slice | int) -> Chart:
    columns, is_flow = _columns(found, sites, name).reshape(5, -1), STATISTICS[name].unit == "flow"
    caption = f"{_unit(found)}; {ACROSS}" if is_flow else ACROSS
    return scatter(title(found, name), caption, columns, is_flow and not (columns[0] < 0).any())


def overview(found: Validation) -> list[Chart]:
    """Return charts in which every site has a point, or a point for each season."""
    return [_scatter(found, name, slice(None)) for name in OVERVIEW if _is_known(found, name)]


def _is_known(found: Validation, name: str, sites: slice | int = slice(None)) -> bool:
    each = found.comparisons.get(name)
    return each is not None and bool(np.isfinite((each.record + each.median)[:, sites]).any())


def _columns(found: Validation, site: slice | int, *names: str) -> Array:
    """Return (5, entry) for the statistics in turn: record, low, median, high and distance."""
    return np.hstack([found.comparisons[name].columns[..., site] for name in names])


def profile(
    heading: str,
    caption: str,
    x: Array,
    across: Scale,
    columns: Array,
    *extra: Array,
    log: bool = False,
) -> Chart:
    """Return the record's values on the band of the samples'. The scale also covers `extra`."""
    record, low, median, high, distance = columns
    chart = Chart(heading, caption, across, Scale.covering(columns[:4], *extra, log=log))
    chart.band(x, low, high)
    chart.line("median", x, median)
    chart.dots("record" if len(x) < 20 else "record small", x[distance == 0], record[distance == 0])
    chart.dots("miss", x[distance > 0], record[distance > 0])
    return chart


def _numbered(values: Array, step: int = 1) -> Ticks:
    return [(value, f"{value}") for value in values.tolist() if value % step == 0]


def seasonal(found: Validation, site: int) -> list[Chart]:
    """Return the charts of a site's seasons."""
    names, charts, zero = season_names(found), [], np.zeros(1)
    x = np.arange(len(names), dtype=float)
    labels = [name[:3] if len(names) == 12 else name for name in names]
    across = Scale.covering(x, ticks=list(zip(x.tolist(), labels, strict=True)))
    for name in ("mean", "sd", "skewness", "lag1", "zeros"):
        if len(names) > 1 and _is_known(found, name, site):
            columns = _columns(found, site, name)
            if name != "zeros" or np.nan_to_num(columns).any():
                caption = _unit(found) if STATISTICS[name].unit == "flow" else ""
                charts.append(profile(title(found, name), caption, x, across, columns, zero))
    if _is_known(found, "autocorrelogram", site):
        lags = found.estimator.correlogram_lags.astype(float)
        across = Scale.covering(lags, ticks=_numbered(lags.astype(int), max(len(names) // 2, 1)))
        caption = f"by lag, in {'months' if len(names) == 12 else 'seasons'}"
        columns = _columns(found, site, "autocorrelogram")
        charts.append(
            profile(title(found, "autocorrelogram"), caption, lags, across, columns, zero)
        )
    if _is_known(found, "flow_duration", site):
        columns = _columns(found, site, "flow_duration")
        charts.append(duration_curve(title(found, "flow_duration"), _unit(found), columns))
    return charts


def duration_curve(heading: str, unit: str, columns: Array) -> Chart:
    """Return the flows that are exceeded for each of EXCEEDANCES, on normal probability paper."""
    x = special.ndtri(EXCEEDANCES / 100)
    ticks = [(special.ndtri(share / 100), f"{share}") for share in (1, 5, 20, 50, 80, 95, 99)]
    caption = f"{unit}, by % of the time exceeded"
    return profile(heading, caption, x, Scale.covering(x, ticks=ticks), columns, log=True)


def annual(found: Validation, site: int) -> list[Chart]:
    """Return the charts of a site's years, and of its ties to other sites."""
    charts = []
    if _is_known(found, name := "annual_autocorrelation", site):
        lags = found.estimator.annual_lags.astype(float)
        across, columns = (
            Scale.covering(lags, ticks=_numbered(lags.astype(int))),
            _columns(found, site, name),
        )
        charts.append(
            profile(title(found, name), "by lag, in years", lags, across, columns, np.zeros(1))
        )
    if _is_known(found, "climacogram", site):
        scales = np.r_[1.0, found.estimator.scales]
        across = Scale.covering(scales, log=True, ticks=_numbered(scales.astype(int)))
        columns = np.c_[[1, 1, 1, 1, 0], _columns(found, site, "climacogram")]
        caption = "relative spread of k-year means; dashed: no memory"
        chart = profile("Climacogram", caption, scales, across, columns, scales**-0.5, log=True)
        chart.line("guide", scales, scales**-0.5)
        charts.append(chart)
    if _is_known(found, "driest_1", site):
        windows = np.array(WINDOWS, float)
        columns = _columns(found, site, *(f"driest_{window}" for window in WINDOWS))
        across = Scale.covering(windows, ticks=_numbered(windows.astype(int)))
        caption = (
            f"mean {_unit(found)}{'' if found.estimator.is_rate else ' a year'}, by number of years"
        )
        charts.append(profile("Driest consecutive years", caption, windows, across, columns))
    pairs = (name for name in ("cross", "annual_cross") if _is_known(found, name, site))
    return [*charts, *(_scatter(found, name, site) for name in pairs)]


def traces(found: Validation, site: int) -> list[Chart]:
    """Return the record beside the first samples: every year, and some years' seasons."""
    flows = np.concatenate([found.estimator.record[None, ..., site], found.traces[..., site]])
    axis = TimeAxis.of_years(found.first, flows.shape[2], flows.shape[1])
    years = axis.calendar_years[:: axis.seasons].astype(float)
    by_year = found.estimator.annual(flows[..., None])[:, 0, -MOST_YEARS:]
    level = found.estimator.threshold[site]
    caption = f"{_unit(found)}; dashed: the record's mean"
    charts = _side_by_side("annual flow", caption, years[-MOST_YEARS:], by_year, level)
    known = np.flatnonzero(np.isfinite(flows[0]).any(axis=1))
    if flows.shape[2] > 1 and len(known):
        last = slice(max(known[-1] + 1 - TRACE_YEARS, 0), known[-1] + 1)
        times = axis.decimal_years.reshape(len(years), -1)[last]
        what = "monthly flow" if flows.shape[2] == 12 else "seasonal flow"
        seasons = flows[:, last].reshape(len(flows), -1)
        charts += _side_by_side(what, _unit(found), times.ravel(), seasons, np.nan)
    return charts


def _side_by_side(
    what: str, caption: str, times: Array, series: Array, level: float
) -> list[Chart]:
    """Return a chart of the record, and one on the same scales for each sample."""
    up, charts = Scale.covering(series, np.zeros(1)), []
    for number, values in enumerate(series):
        x = times if number == 0 else times - times[0]
        heading = f"Sample {number}, {what}" if number else f"Record, {what}"
        chart = Chart(
            heading,
            "by year of the sample" if number else caption,
            Scale.covering(x),
            up,
            height=150,
        )
        chart.line("guide", x[[0, -1]], np.full(2, level))
        chart.line("trace sample" if number else "trace", x, values)
        charts.append(chart)
    return charts
