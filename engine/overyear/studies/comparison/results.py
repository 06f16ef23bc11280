"""The numbers of a comparison. results.csv lists them, and the pages show no others."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from overyear import months
from overyear.analysis.reservoirs.reliability import Row
from overyear.export_names import as_heading
from overyear.studies.comparison.flow_summary import DURATIONS, RETURN_PERIODS, FlowSummary
from overyear.studies.comparison.outcomes import BasinOutcome, ScenarioOutcome
from overyear.studies.comparison.summary import Summary

SHARES = (
    "reliability",
    "reliability_change",
    "step_reliability",
    "volumetric_reliability",
    "resilience",
    "vulnerability",
    "target_reliability",
)


class Result(NamedTuple):
    """A row of results.csv, but for its basin, its scenario and its place in a grid."""

    site: str
    measure: str
    value: float
    low: float | None = None
    high: float | None = None
    units: str = ""
    reservoir: int | None = None
    demand: float | None = None
    capacity: float | None = None
    step: str | None = None
    duration: int | None = None
    return_period: int | None = None
    month: str | None = None
    time: str | None = None
    p05: float | None = None
    p95: float | None = None


@dataclass(frozen=True, eq=False)
class ScenarioResults:
    """A scenario that has a summary, and its results by site, measure and reservoir."""

    outcome: ScenarioOutcome
    summary: Summary
    results: dict[tuple[str, str, int | None], list[Result]]

    @classmethod
    def of(cls, outcome: ScenarioOutcome, own: Summary, baseline: Summary) -> ScenarioResults:
        """Return the results of a summary, with its changes from the baseline's."""
        results: dict[tuple[str, str, int | None], list[Result]] = {}
        for result in _each_result(own, baseline):
            if math.isfinite(result.value):
                key = result.site, result.measure, result.reservoir
                results.setdefault(key, []).append(result)
        return cls(outcome, own, results)

    @property
    def name(self) -> str:
        """The scenario's name."""
        return self.outcome.name

    def all(self, site: str, measure: str, **where: Any) -> list[Result]:
        """Return the results of a measure whose other fields are as given."""
        found = self.results.get((site, measure, where.pop("reservoir", None)), [])
        for field, value in where.items():
            found = [result for result in found if getattr(result, field) == value]
        return found

    def one(self, site: str, measure: str, **where: Any) -> Result | None:
        """Return the one such result, if it is defined."""
        return next(iter(self.all(site, measure, **where)), None)


def results_of(basin: BasinOutcome) -> list[ScenarioResults]:
    """Return the scenarios that can be compared, baseline first. Without it there are none."""
    if not (basin.scenarios and basin.scenarios[0].summary):
        return []
    loaded = [(each, Summary.load(each.summary)) for each in basin.scenarios if each.summary]
    return [ScenarioResults.of(outcome, own, loaded[0][1]) for outcome, own in loaded]


def reservoirs_of(summary: Summary) -> dict[int, Row]:
    """Return the rows of all its grids of reservoirs, numbered from 1."""
    return dict(enumerate((row for grid in summary.reservoirs for row in grid.rows), start=1))


def _each_result(own: Summary, baseline: Summary) -> Iterator[Result]:
    for number, row in reservoirs_of(own).items():
        yield from _of_reservoir(number, row)
    for place, site in enumerate(own.sites):
        yield from _of_site(site, place, own.flows, None if own is baseline else baseline.flows)


def _of_reservoir(number: int, row: Row) -> Iterator[Result]:
    which: Row = {"reservoir": number} | {x: row[x] for x in ("demand", "capacity", "step")}

    def result(measure: str, units: str = "", scale: float = 1.0) -> Result:
        value, low, high = (row.get(measure + end) for end in ("", "_low", "_high"))
        value = math.nan if value is None else value * scale
        low, high = low and low * scale, high and high * scale
        return Result(row["site"], measure, value, low, high, units, **which)

    units = row["volume_units"] or ""
    yield from map(result, SHARES)
    yield result("capacity_needed", units, row["mean_inflow"])
    for measure in ("demand_volume", "capacity_volume", "initial_storage_volume"):
        yield result(measure, units)


def _of_site(
    site: str, place: int, own: FlowSummary, baseline: FlowSummary | None
) -> Iterator[Result]:
    """Yield each figure and, in a scenario, its change as a share of the baseline's."""

    def figures(measure: str, field: str, units: str, keys: list[Row]) -> Iterator[Result]:
        values = np.ravel(getattr(own, field)[..., place])
        for value, key in zip(values.tolist(), keys, strict=True):
            yield Result(site, measure, value, units=units, **key)
        if baseline and (field != "seasonal_means" or baseline.seasons == own.seasons):
            before = np.ravel(getattr(baseline, field)[..., place])
            for value, old, key in zip(values.tolist(), before.tolist(), keys, strict=True):
                if old > 0:
                    yield Result(site, f"{measure}_change", value / old - 1, **key)

    droughts = [{"duration": n, "return_period": t} for n in DURATIONS for t in RETURN_PERIODS]
    yield from figures("mean_flow", "mean", own.annual_units, [{}])
    yield from figures("annual_sd", "sd", own.annual_units, [{}])
    yield from figures("drought_flow", "droughts", own.annual_units, droughts)
    seasons = [{"month": name} for name in own.seasons]
    yield from figures("monthly_flow", "seasonal_means", own.units, seasons)
    for measure, fan, units in (
        ("median_annual_flow", own.by_year, own.annual_units),
        ("median_monthly_flow", own.by_step, own.units),
    ):
        for start, (low, middle, high) in (
            zip(fan.starts, fan.flows[..., place].T.tolist(), strict=True) if fan else ()
        ):
            time = months.label(start)
            yield Result(site, measure, middle, units=units, time=time, p05=low, p95=high)


def csv_header(axes: Sequence[str]) -> bytes:
    """Return the first line of results.csv, given the options along which grids run."""
    return _lines([["basin", "scenario", *Result._fields, *(f"grid_{axis}" for axis in axes)]])


def csv_lines(basin: str, scenario: ScenarioResults, axes: Sequence[str]) -> bytes:
    """Return a scenario's lines of results.csv."""
    place = [scenario.outcome.values.get(axis) for axis in axes]
    results = (result for some in scenario.results.values() for result in some)
    return _lines([basin, scenario.name, *result, *place] for result in results)


def _lines(rows: Iterable[Sequence[str | float | None]]) -> bytes:
    """Return rows as CSV. Most cells are blank or repeated, which `csv.writer` is slow at."""
    lines = (
        ",".join(["" if x is None else _text(x) if isinstance(x, str) else f"{x:.9g}" for x in row])
        for row in rows
    )
    return "".join(f"{line}\n" for line in lines).encode()


@lru_cache(maxsize=4096)
def _text(text: str) -> str:
    """Return a cell that a spreadsheet shows as text, even one that splits at semicolons."""
    cell = as_heading(text)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', cell) else cell
