"""How dry the drought of a duration and a return period is.

A drought is here a window of so many whole years. As in the validation report, its return period
is the number of years in which such a window could start, divided by the number of windows that
are as dry and do not overlap.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from overyear.arrays import Array, Integers, Mask
from overyear.maths.compiled import compiled
from overyear.store.source import EnsembleSource

FEWEST_DROUGHTS = 10
"""A return period is supported if the ensemble holds this many droughts as severe."""


def window_means(annual: Array, duration: int) -> Array:
    """Return the mean of every `duration` years in a row, along the last axis."""
    count = annual.shape[-1] - duration + 1
    total: Array = annual[..., :count].astype(float)
    for lag in range(1, duration):
        total += annual[..., lag : lag + count]
    return total / duration


def expected_droughts(realizations: int, years: int, duration: int, return_period: float) -> float:
    """Return how many droughts of a return period so many realizations should hold."""
    return realizations * max(years - duration + 1, 0) / return_period


def repeats_given_years(source: EnsembleSource) -> bool:
    """Return whether the realizations share their annual flows, and so their droughts."""
    return "given_years" in source.stages


@dataclass(frozen=True, eq=False)
class DryWindows:
    """The driest windows of one duration, in the order of time.

    Attributes:
        starts: The first year of each, counted through the realizations end to end.
        means: Their mean annual flows.
    """

    duration: int
    starts: Integers
    means: Array

    @classmethod
    def of(cls, annual: Array, duration: int, first: int = 0) -> DryWindows:
        """Return all windows of (realization, year), whose first row is realization `first`."""
        means = window_means(annual, duration)
        rows, years = np.indices(means.shape)
        return cls(duration, ((first + rows) * annual.shape[1] + years).ravel(), means.ravel())

    def enough_for(self, droughts: int) -> DryWindows:
        """Return those among which the driest so many droughts must lie.

        A drought that is counted hides fewer than `duration` other windows.
        """
        room = droughts * self.duration
        if room >= len(self.means):
            return self
        limit = np.partition(self.means, room - 1)[room - 1]
        is_drier, is_tied = self.means < limit, self.means == limit
        kept = is_drier | (is_tied & (is_tied.cumsum() <= room - is_drier.sum()))
        return DryWindows(self.duration, self.starts[kept], self.means[kept])

    def followed_by(self, later: DryWindows) -> DryWindows:
        """Return these windows and those of later realizations."""
        starts, means = np.r_[self.starts, later.starts], np.r_[self.means, later.means]
        return DryWindows(self.duration, starts, means)

    def count(self, severity: float) -> int:
        """Return how many droughts are at least as dry as this."""
        return int(_count_apart(self.starts, self.means <= severity, self.duration))

    def severity(self, droughts: int) -> float:
        """Return the least mean flow at or below which there are so many droughts."""
        some = self.enough_for(droughts)
        levels = np.sort(some.means)
        low, high = 0, len(levels) - 1
        while low < high:
            middle = (low + high) // 2
            is_enough = some.count(levels[middle]) >= droughts
            low, high = (low, middle) if is_enough else (middle + 1, high)
        return float(levels[low])


@compiled
def _count_apart(starts: Integers, is_dry: Mask, duration: int) -> int:
    count, free = 0, 0
    for place in range(len(starts)):
        if is_dry[place] and starts[place] >= free:
            count, free = count + 1, starts[place] + duration
    return count
