"""The tables of a comparison, as cells of text with their shading."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from overyear.analysis.report.sentences import number, percent
from overyear.analysis.reservoirs.reliability import Row
from overyear.charts.svg import MINUS
from overyear.studies.comparison.flow_summary import DURATIONS, RETURN_PERIODS
from overyear.studies.comparison.results import Result, ScenarioResults

MOST_PANELS = 12
"""Of one response surface. A grid of three or four lists has a panel for each further value."""

# The changes at which a cell's shade deepens.
RELIABILITY_SHADES = (0.002, 0.01, 0.05, 0.15)
FLOW_SHADES = (0.02, 0.08, 0.16, 0.3)


class Cell(NamedTuple):
    """A figure, a smaller line beneath it, and a shade from -4 for far worse to 4."""

    text: str = number(None)
    small: str = ""
    shade: int = 0


class Table(NamedTuple):
    """Rows of cells under their labels. The first heading is that of the labels."""

    title: str
    caption: str
    headings: list[str]
    rows: list[tuple[str, list[Cell]]]


def _shade(change: Result | None, steps: Sequence[float]) -> int:
    depth = sum(abs(change.value) >= step for step in steps) if change else 0
    return -depth if change and change.value < 0 else depth


def _reliability(share: float) -> str:
    """Return a percentage that is 100 only if nothing failed."""
    return ">99.99" if 0.99995 <= share < 1 else f"{100 * share:.2f}"


def _points(change: float) -> str:
    return f"{round(100 * change, 2) + 0.0:+.2f}".replace("-", MINUS)


def _with_interval(result: Result | None, written: Callable[[float], str]) -> Cell:
    if result is None:
        return Cell()
    if result.low is None:
        return Cell(written(result.value))
    high = "or more" if result.high is None else f"to {written(result.high)}"
    return Cell(written(result.value), f"{written(result.low)} {high}")


def reservoir_title(reservoir: int, row: Row) -> tuple[str, str]:
    """Return a reservoir's name, and its volumes in words."""
    units, is_sized = f" {row['volume_units'] or ''}".rstrip(), "target_reliability" in row
    demand = row.get("demand_as_given", f"{row['demand']:g}")
    capacity = row.get("capacity_as_given", f"{row['capacity']:g}")
    size = (
        f"sized for {100 * row['target_reliability']:g}\N{NO-BREAK SPACE}%"
        if is_sized
        else f"capacity {capacity}"
    )
    is_full = row["initial_storage"] == row["capacity"]
    start = "full" if is_full else f"at {number(row['initial_storage_volume'])}{units}"
    return (
        f"{reservoir}. {row['site']}: demand {demand}, {size}",
        f"{number(row['demand_volume'])}{units} a year from a storage of "
        f"{number(row['capacity_volume'])}{units}{', which the baseline needs' * is_sized}. "
        f"It starts {start}, and is balanced at {row['step']} steps.",
    )


def reliability_cell(scenario: ScenarioResults, site: str, reservoir: int) -> Cell:
    """Return a reliability, over its change, which shades it unless chance may have made that."""
    own = scenario.one(site, "reliability", reservoir=reservoir)
    change = scenario.one(site, "reliability_change", reservoir=reservoir)
    is_clear = change and change.low is not None and change.low * (change.high or 0) > 0
    shade = _shade(change, RELIABILITY_SHADES) if is_clear else 0
    small = _points(change.value) if change else ""
    return Cell(_reliability(own.value), small, shade) if own else Cell()


def change_cell(scenario: ScenarioResults, site: str, measure: str, **where: int | None) -> Cell:
    """Return a flow, shaded by its change from the baseline, which stands beneath it."""
    own = scenario.one(site, measure, **where)
    change = scenario.one(site, f"{measure}_change", **where)
    small = percent(change.value, signed=True) if change else ""
    return Cell(number(own.value), small, _shade(change, FLOW_SHADES)) if own else Cell()


def reservoir_table(reservoir: int, row: Row, scenarios: Sequence[ScenarioResults]) -> Table:
    """Return a reservoir's performance in each scenario."""
    columns: dict[str, tuple[str, Callable[[float], str]]] = {
        "reliability": ("Reliability, %", _reliability),
        "reliability_change": ("Change, points", _points),
        "capacity_needed": (f"Capacity needed, {row['volume_units'] or 'volume'}", number),
        "volumetric_reliability": ("Demand met, %", _reliability),
        "resilience": ("Resilience", "{:.2f}".format),
        "vulnerability": ("Vulnerability", "{:.2f}".format),
    }
    if "target_reliability" not in row:
        del columns["capacity_needed"]
    rows = []
    for scenario in scenarios:
        cells = [
            _with_interval(scenario.one(row["site"], measure, reservoir=reservoir), written)
            for measure, (_, written) in columns.items()
        ]
        cells[1] = cells[1]._replace(shade=reliability_cell(scenario, row["site"], reservoir).shade)
        rows.append((scenario.name, cells))
    headings = ["Scenario", *(heading for heading, _ in columns.values())]
    return Table(*reservoir_title(reservoir, row), headings, rows)


def headline_drought(site: str, baseline: ScenarioResults) -> Result | None:
    """Return the 1-in-100 three-year drought, or the nearest that the baseline supports."""
    durations = reversed([each for each in DURATIONS if each <= 3])
    periods = [each for each in reversed(RETURN_PERIODS) if each <= 100]
    found = (
        baseline.one(site, "drought_flow", duration=duration, return_period=period)
        for duration, period in itertools.product(durations, periods)
    )
    return next(filter(None, found), None)


def drought_name(drought: Result) -> str:
    """Return a drought's return period and duration in words."""
    return f"1-in-{drought.return_period} {drought.duration}-year drought"


def drought_cell(scenario: ScenarioResults, drought: Result) -> Cell:
    """Return a scenario's flow in the drought of the same site, duration and return period."""
    where = {"duration": drought.duration, "return_period": drought.return_period}
    return change_cell(scenario, drought.site, "drought_flow", **where)


def site_table(site: str, scenarios: Sequence[ScenarioResults]) -> Table:
    """Return the annual flows at a site in each scenario."""
    drought = headline_drought(site, scenarios[0])
    rows = [
        (
            each.name,
            [
                change_cell(each, site, "mean_flow"),
                change_cell(each, site, "annual_sd")._replace(shade=0),
                *([drought_cell(each, drought)] if drought else []),
            ],
        )
        for each in scenarios
    ]
    headings = [
        "Scenario",
        "Mean",
        "Standard deviation",
        *([drought_name(drought)] if drought else []),
    ]
    units = scenarios[0].summary.flows.annual_units
    return Table(f"Annual flow{f' in {units}' * bool(units)}", "", headings, rows)


def surface(
    title: str, grid: Sequence[ScenarioResults], cell_of: Callable[[ScenarioResults], Cell]
) -> Iterator[Table]:
    """Yield a figure over a grid's first two axes, in a table for each place on the others."""
    axes = {name: _axis(name, grid) for name in grid[0].outcome.values}
    by_place = {tuple(each.outcome.values[name] for name in axes): each for each in grid}
    (down, downs), *others = axes.items()
    across, acrosses = others[0] if others else ("", [])
    panels = list(itertools.product(*(values for _, values in others[1:])))
    cut = [f"the first {MOST_PANELS} of {len(panels)} tables"] * (len(panels) > MOST_PANELS)
    for panel in panels[:MOST_PANELS]:
        rows = []
        for first in downs:
            places = [(first, second, *panel) for second in acrosses] or [(first,)]
            cells = [cell_of(by_place[at]) if at in by_place else Cell() for at in places]
            rows.append((_written(first), cells))
        fixed = [f"{x} = {_written(y)}" for (x, _), y in zip(others[1:], panel, strict=True)]
        caption = "; ".join([*[f"{down} down, {across} across"] * bool(across), *fixed, *cut])
        yield Table(title, caption, [down, *(list(map(_written, acrosses)) or [""])], rows)


def _axis(name: str, grid: Sequence[ScenarioResults]) -> list[float | str]:
    """Return an axis's labels as they were given, or its numbers in order."""
    values = list(dict.fromkeys(each.outcome.values[name] for each in grid))
    return values if isinstance(values[0], str) else sorted(values)


def _written(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"
