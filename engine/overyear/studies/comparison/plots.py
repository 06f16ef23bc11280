"""The charts of one site: monthly changes, droughts, and each scenario's fan."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from overyear import months
from overyear.arrays import Array
from overyear.charts.svg import Chart, Scale
from overyear.studies.comparison.flow_summary import DURATIONS, RETURN_PERIODS
from overyear.studies.comparison.results import Result, ScenarioResults

FAN_HEIGHT = 150


def side_by_side(site: str, scenarios: Sequence[ScenarioResults]) -> list[Chart]:
    """Return the charts with a line for each scenario. The baseline comes first."""
    return [*_monthly_changes(site, scenarios), *_droughts(site, scenarios)]


def _monthly_changes(site: str, scenarios: Sequence[ScenarioResults]) -> Iterator[Chart]:
    seasons = scenarios[0].summary.flows.seasons
    changes = np.full((len(scenarios), len(seasons)), np.nan)
    for row, scenario in zip(changes, scenarios, strict=True):
        for result in scenario.all(site, "monthly_flow_change"):
            row[seasons.index(str(result.month))] = 100 * result.value
    if len(seasons) == 1 or np.isnan(changes).all():
        return
    changes[0], places = 0, np.arange(len(seasons), dtype=float)
    ticks = [(float(n), name[:3] if len(seasons) == 12 else name) for n, name in enumerate(seasons)]
    x, y = Scale.covering(places, ticks=ticks), Scale.covering(changes, np.array([-2.0, 2.0]))
    chart = Chart("Change in mean flow", "% of the baseline's, by month", x, y)
    for number, row in enumerate(changes):
        chart.line(f"line s{number}", places, row)
    yield chart


def _droughts(site: str, scenarios: Sequence[ScenarioResults]) -> Iterator[Chart]:
    """Yield a chart for each duration. They share their scales."""
    found = [result for each in scenarios for result in each.all(site, "drought_flow")]
    if not found:
        return
    longest = max(RETURN_PERIODS[1], *(result.return_period or 0 for result in found))
    periods = [period for period in RETURN_PERIODS if period <= longest]
    x = Scale.covering(np.array(periods), log=True, ticks=[(n, f"{n:,}") for n in periods])
    y = Scale.covering(_column(found, "value"))
    caption = f"{_with_units('Mean flow', found[0])}, by return period in years"
    for duration in DURATIONS:
        chart = Chart(f"The {duration}-year drought", caption, x, y)
        for number, scenario in reversed(list(enumerate(scenarios))):
            if own := scenario.all(site, "drought_flow", duration=duration):
                chart.line(f"line s{number}", _column(own, "return_period"), _column(own, "value"))
        if chart.layers:
            yield chart


def fans(site: str, scenarios: Sequence[ScenarioResults]) -> list[Chart]:
    """Return each scenario's fan, with the baseline's in it. They share their scale of flows."""
    steps = {each.summary.flows.by_step and each.summary.flows.seasons for each in scenarios}
    by_step = len(steps) == 1 and None not in steps
    measure = "median_monthly_flow" if by_step else "median_annual_flow"
    found = [each.all(site, measure) for each in scenarios]
    caption = _with_units("Flow" if by_step else "Annual flow", found[0][0])
    lines = [_fan(each, 1 if by_step else 12) for each in found]
    y, charts = Scale.covering(*(each[1:] for each in lines)), []
    for number in range(min(1, len(scenarios) - 1), len(scenarios)):
        time, low, middle, high = lines[number]
        chart = Chart(scenarios[number].name, caption, _years(time, lines[0][0]), y)
        chart.height = FAN_HEIGHT
        chart.band(time, low, high, f"range s{number}")
        chart.line(f"line s{number}", time, middle)
        if number:
            for style, values in zip(("edge", "line s0", "edge"), lines[0][1:], strict=True):
                chart.line(style, lines[0][0], values)
        charts.append(chart)
    return charts


def _fan(results: Sequence[Result], step: int) -> Array:
    """Return (4, time): years with their fractions, and the quantiles. One time is made a span."""
    starts = [months.parse(str(result.time)) for result in results]
    if len(results) == 1:
        results, starts = [*results, *results], [*starts, starts[0] + step]
    return np.array(
        [np.divide(starts, 12), *(_column(results, x) for x in ("p05", "value", "p95"))]
    )


def _years(*times: Array) -> Scale:
    """Return a scale with whole years for its labels."""
    even = Scale.covering(*times)
    years = [value for value, _ in even.ticks if abs(value - round(value)) < 1e-6]
    ticks = [(year, f"{year:.0f}") for year in years]
    first = float(times[0][0])
    return Scale(even.low, even.high, ticks or [(first, months.label(round(12 * first)))])


def _column(results: Sequence[Result], field: str) -> Array:
    return np.array([getattr(result, field) for result in results], float)


def _with_units(what: str, result: Result) -> str:
    return f"{what} in {result.units}" if result.units else what
