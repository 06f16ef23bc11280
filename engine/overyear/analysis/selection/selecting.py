"""A selection of realizations, as rows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import pandas as pd

from overyear import months
from overyear.analysis.drought_frequency import repeats_given_years
from overyear.analysis.selection.design_droughts import check_drought, design_droughts
from overyear.analysis.selection.measures import LONG_DROUGHT, REPORTED, measure
from overyear.analysis.selection.representatives import representatives
from overyear.analysis.selection.series import Series
from overyear.arrays import Array
from overyear.errors import InputError
from overyear.options.selection import SelectOptions
from overyear.parallel import Executor
from overyear.records.record import positions
from overyear.store.source import EnsembleLike, EnsembleSource
from overyear.warning import warn

Row: TypeAlias = dict[str, Any]


def select(
    store: EnsembleLike,
    count: int | None = None,
    *,
    site: str | None = None,
    demand: float = 0.8,
    duration: int | Iterable[int] | None = None,
    return_period: float | Iterable[float] | None = None,
) -> pd.DataFrame:
    """Choose a few realizations for a slow simulator, and return a row for each.

    The rows have `realization` and `weight`, and `export` takes them as its `realizations`. Their
    flows and storages are multiples of the ensemble's mean annual flow. A design drought's row has
    a weight of 0, and says with `start` and `end` where the drought lies.

    Args:
        store: The path or the URL of a store, or what `generate` or `open_ensemble` gave.
        count: How many weighted realizations are to stand for the ensemble, in mean flow, driest
            one and five years, storage needed and reliability. By default 20, or none if design
            droughts are asked for.
        site: The site whose flow decides. By default, the whole basin.
        demand: The demand for which the storage needed is worked out, as a multiple of the mean.
        duration: The length of a design drought in years, or several.
        return_period: The return period of a design drought in years, or several.

    Raises:
        InputError: An option is wrong, or the ensemble is too small for it.
        StoreError: The store is unfinished or damaged.
    """
    options, source = SelectOptions.among(locals()), EnsembleSource.of(store)
    frame = pd.DataFrame(run_selection(source, options, source.executor))
    return frame.astype(dict.fromkeys(REPORTED, float))


def check_selection(
    options: SelectOptions, sites: Sequence[str], realizations: int, years: int
) -> int | None:
    """Check options against the size of an ensemble, and return the place of their site."""
    if options.wanted > realizations:
        raise InputError(
            f"{options.wanted} realizations cannot be chosen from {realizations}. "
            "Give a smaller --count, or generate more."
        )
    for duration, period in options.droughts:
        check_drought(duration, period, realizations, years)
    return None if options.site is None else positions([options.site], sites, "--site")[0]


def check_source(source: EnsembleSource, options: SelectOptions) -> int | None:
    """Check all that can be checked before any flow is read, and return the site's place."""
    source.check_whole_years("A selection")
    if options.droughts and repeats_given_years(source):
        raise InputError(
            "These realizations share the annual flows that were given, so they cannot tell a "
            "drought's return period. Look for design droughts in an ensemble without given years."
        )
    if options.droughts and source.stages & {"conditioning", "ramp"}:
        warn(
            "The odds of a drought change along these realizations, since they follow a record "
            "or a ramp. Each return period is an average over their years."
        )
    return check_selection(options, source.sites, len(source.realizations), source.axis.years)


def run_selection(source: EnsembleSource, options: SelectOptions, executor: Executor) -> list[Row]:
    """Return a row for each weighted realization, and then for each design drought."""
    series = Series.of(source, check_source(source, options), executor)

    def row_of(place: int, weight: float, measures: Array) -> Row:
        row: Row = {"realization": source.realizations[place], "weight": weight}
        row |= {name: round(float(x), 5) for name, x in zip(REPORTED, measures, strict=False)}
        return row | ({"driest_5_years": None} if series.years < LONG_DROUGHT else {})

    rows = []
    if options.wanted:
        chosen = representatives(series, options.wanted, options.demand, executor)
        rows += [row_of(*each) for each in chosen]
    droughts = design_droughts(series, options.droughts, executor) if options.droughts else []
    for (duration, period), drought in zip(options.droughts, droughts, strict=True):
        measures = measure(series, series.one(drought.realization), options.demand)[0, 0]
        first = source.axis.first + 12 * drought.year
        where = {"start": months.label(first), "end": months.label(first + 12 * duration - 1)}
        rows.append(
            row_of(drought.realization, 0.0, measures)
            | {"duration": duration, "return_period": period, **where}
            | {"drought_flow": round(drought.flow, 5)}
        )
    return rows
