"""The charts of a site's days: its statistics, and hydrographs beside the record's."""

from __future__ import annotations

import numpy as np

from overyear import months
from overyear.analysis.daily.statistics import (
    AROUND_THE_PEAK,
    AROUND_THE_SEAM,
    RETURN_PERIODS,
    SMALL,
    STATISTICS,
    DailySample,
)
from overyear.analysis.daily.validation import DailyValidation
from overyear.analysis.report.plots import duration_curve, profile
from overyear.arrays import Array
from overyear.charts.svg import MINUS, Chart, Scale
from overyear.time_axis import TimeAxis

YEARS_SHOWN = {"dry": 0.1, "middling": 0.5, "wet": 0.9}
"""Each year that is drawn, with the share of the years that are drier."""


def statistics(found: DailyValidation, site: int) -> list[Chart]:
    """Return a chart for each statistic that has several values."""
    unit, zero = found.units or "flow", np.zeros(1)
    columns = {name: each.columns[..., site] for name, each in found.comparisons.items()}
    titles = {name: statistic.title for name, statistic in STATISTICS.items()}
    curves = columns["daily_duration"]
    floor, note = _floor(found, site, curves[:4])
    curves[:4] = np.maximum(curves[:4], floor)
    charts = [duration_curve(titles["daily_duration"], unit + note, curves)]
    for name in ("annual_peak", "seven_day_low"):
        known = np.isfinite(columns[name][0])
        if np.nan_to_num(columns[name][:, known]).any():
            years, caption = RETURN_PERIODS[known], f"{unit}, by return period in years"
            across = Scale.covering(years, log=True, ticks=[(n, f"{n}") for n in years.tolist()])
            charts.append(
                profile(titles[name], caption, years, across, columns[name][:, known], zero)
            )

    peak = np.searchsorted(AROUND_THE_PEAK, 0)
    days, caption = np.insert(AROUND_THE_PEAK, peak, 0), "share of the peak, by days from it"
    shape = np.insert(columns["flood_shape"], peak, [1, 1, 1, 1, 0], axis=1)
    across = Scale.covering(days, ticks=[(n, f"{n}".replace("-", MINUS)) for n in range(-5, 16, 5)])
    charts.append(profile(titles["flood_shape"], caption, days, across, shape, zero))

    days, caption = AROUND_THE_SEAM.astype(float), "change from the day before; 1 is the usual"
    across = Scale.covering(
        days, ticks=[(-5, "5 days before"), (0, "1st of the month"), (5, "6th")]
    )
    seam = profile("The ends of months", caption, days, across, columns["seam"], np.array([0.0, 2]))
    seam.line("guide", days[[0, -1]], np.ones(2))
    return [*charts, seam]


def hydrographs(found: DailyValidation, site: int) -> list[list[Chart]]:
    """Return a row of the record's years and a row of the first sample's, on the same scales.

    The years are the ensemble's, and the lines of the grid are the ends of months.
    """
    year_start = months.number_of(found.sample.first)
    record, sample = (_years(days, site, year_start) for days in (found.record, found.sample))
    if not record:
        return []
    every = np.concatenate([flows for _, flows in (*record, *sample)])
    floor, note = _floor(found, site, every)
    up = Scale.covering(np.maximum(every, floor), log=True)
    rows: list[list[Chart]] = [[], []]
    for row, years, style in zip(rows, (record, sample), ("trace", "trace sample"), strict=True):
        for kind, (axis, flows) in zip(YEARS_SHOWN, years, strict=True):
            starts = (axis.days.cumsum() - axis.days).tolist()
            ticks = [(day, months.name_of(axis.first + n)[0]) for n, day in enumerate(starts)]
            heading = f"{'Record' if years is record else 'Sample'}, a {kind} year"
            caption = (
                f"{found.units or 'flow'}{note}{f', from {axis.period[0]}' * (years is record)}"
            )
            chart = Chart(heading, caption, Scale(0, 366, ticks), up, height=150)
            chart.line(style, np.arange(len(flows), dtype=float), np.maximum(flows, floor))
            row.append(chart)
    return rows


def _floor(found: DailyValidation, site: int, flows: Array) -> tuple[float, str]:
    """Return the least flow to draw, so that a dry river has a logarithmic scale, and a note."""
    floor = SMALL * found.estimator.size[site]
    if (flows < 0).any() or not (flows < floor).any():
        return -np.inf, ""
    return floor, f" (cut off at {floor:.2g})"


def _years(days: DailySample, site: int, year_start: int) -> list[tuple[TimeAxis, Array]]:
    """Return the months and the flows of each of YEARS_SHOWN, from among the complete years."""
    years = days.years(year_start)
    totals = days.flows[site, years].sum(axis=1)
    by_wetness = np.argsort(totals)[: np.isfinite(totals).sum()]
    if not by_wetness.size:
        return []
    first = days.first + (year_start - 1 - days.first) % 12
    chosen = (
        int(by_wetness[round(share * (len(by_wetness) - 1))]) for share in YEARS_SHOWN.values()
    )
    return [
        (TimeAxis.of_years(first + 12 * n, 12, 1), days.flows[site, np.unique(years[n])])
        for n in chosen
    ]
