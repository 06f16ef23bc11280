"""Finding where in an ensemble the drought of a duration and a return period lies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from overyear.analysis.drought_frequency import FEWEST_DROUGHTS, DryWindows, expected_droughts
from overyear.analysis.selection.series import Series
from overyear.errors import InputError
from overyear.parallel import Executor
from overyear.warning import warn

MOST_DROUGHTS = 2_500
"""A return period is settled by the first realizations that should hold so many of its droughts."""

LEEWAY = 0.05
"""How far a return period may be missed for the sake of a drought that is its trace's worst."""

PARTS_AT_ONCE = 8


class Drought(NamedTuple):
    """A realization's place, the drought's first year in it, and its mean flow."""

    realization: int
    year: int
    flow: float


class _Search(NamedTuple):
    """What is looked for, among how many realizations, and how many droughts are as severe."""

    duration: int
    return_period: float
    realizations: int
    rank: int


def check_drought(duration: int, return_period: float, realizations: int, years: int) -> None:
    """Refuse a drought that an ensemble of this size cannot support."""
    if duration > years:
        raise InputError(
            f"--duration cannot be {duration}: a realization has only {years:,} years. "
            "Generate longer ones."
        )
    if expected_droughts(realizations, years, duration, return_period) < FEWEST_DROUGHTS:
        needed = math.ceil(FEWEST_DROUGHTS * return_period / (years - duration + 1))
        longest = math.floor(realizations * (years - duration + 1) / FEWEST_DROUGHTS)
        raise InputError(
            f"The ensemble is too small for the 1-in-{return_period:,.10g} drought of "
            f"--duration {duration}: it should hold {FEWEST_DROUGHTS} as severe, and so supports "
            f"return periods up to {longest:,} years. Generate at least {needed:,} realizations "
            "of this length."
        )


def design_droughts(
    series: Series, wanted: Sequence[tuple[int, float]], executor: Executor
) -> list[Drought]:
    """Return the drought of each (duration, return period) in the first series."""
    layout, searches = series.shards.layout, []
    for duration, period in wanted:
        each = expected_droughts(1, series.years, duration, period)
        realizations = min(math.ceil(MOST_DROUGHTS / each), layout.realizations)
        searches.append(_Search(duration, period, realizations, round(each * realizations)))
    shards = math.ceil(max(each.realizations for each in searches) / layout.shard_realizations)
    task, found = partial(_driest, series, searches), _nothing(searches)
    for later in executor.in_order("Droughts", task, shards, PARTS_AT_ONCE):
        found = list(map(_merged, searches, found, later))
    return [_chosen(*pair, series.years) for pair in zip(searches, found, strict=True)]


def _nothing(searches: Sequence[_Search]) -> list[DryWindows]:
    return [DryWindows(each.duration, np.zeros(0, int), np.zeros(0)) for each in searches]


def _merged(search: _Search, earlier: DryWindows, later: DryWindows) -> DryWindows:
    """Keep twice what is needed, to have a choice on both sides of the severity."""
    return earlier.followed_by(later).enough_for(2 * search.rank)


def _driest(series: Series, searches: Sequence[_Search], shard: int) -> list[DryWindows]:
    found = _nothing(searches)
    for batch, steps in series.batches(shard):
        annual = series.annual(steps[0])
        for place, search in enumerate(searches):
            some = annual[: max(search.realizations - batch.start, 0)]
            later = DryWindows.of(some, search.duration, batch.start)
            found[place] = _merged(search, found[place], later)
    return found


def _chosen(search: _Search, windows: DryWindows, years: int) -> Drought:
    """Return the window nearest to the severity that is no mere shoulder of a drier one."""
    starts, means, severity = windows.starts, windows.means, windows.severity(search.rank)
    if windows.count(severity) > 1.5 * search.rank:
        warn(
            f"Many {search.duration}-year droughts are equally dry, as when a river stops. So the "
            f"one that is given for {search.return_period:,.10g} years comes more often than that."
        )
    is_lowest = np.ones(len(means), bool)
    for lag in range(1, search.duration):
        overlap = starts[lag:] - starts[:-lag] < search.duration
        is_lowest[lag:] &= ~(overlap & (means[:-lag] < means[lag:]))
        is_lowest[:-lag] &= ~(overlap & (means[lag:] < means[:-lag]))
    _, firsts, owners = np.unique(starts // years, return_index=True, return_inverse=True)
    is_worst = means == np.minimum.reduceat(means, firsts)[owners]
    low, high = (windows.severity(round(search.rank * (1 + x))) for x in (-LEEWAY, LEEWAY))
    is_ideal = is_worst & (low <= means) & (means <= high)
    offered = is_ideal if is_ideal.any() else is_lowest
    place = np.where(offered, np.abs(means - severity), np.inf).argmin()
    return Drought(*divmod(int(starts[place]), years), float(means[place]))
