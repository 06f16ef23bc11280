"""The coupling transformation X = X̃ + h (Y - Ỹ) of Koutsoyiannis (2001), eqs. 4 and 26.

A tilde marks the auxiliary process, which the seasonal model makes on its own. The conditions Y of
a year are some earlier seasons, the year's total and perhaps the next year's, each a row of sites.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self, TypeAlias

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from overyear.arrays import Array
from overyear.maths.autoregression import MOST_CARRYOVER, Autoregression
from overyear.maths.compiled import compiled
from overyear.models.protocol import Process
from overyear.serialization import Axes, Stored

POOL_VALUES = 2**21
"""Conditional sampling holds about this many auxiliary values at a time."""

Outlook = Annotated[Array, Axes("site earlier site")]
"""The regression of a year's sum on the seasons before it, h_Z of eq. 27."""

Splitter: TypeAlias = Callable[[Array, Generator], Array]
"""Turns float32 totals (year, site) into (year, season, site), for all but the last year."""


def preceding_values(values: Array, count: int) -> Array:
    """Return the seasons before each year, oldest first, as (year, season and site).

    Zeros stand for those before the first year.
    """
    years, seasons, sites = values.shape
    earlier = np.zeros((years, count, sites), values.dtype)
    for position in range(count):
        year, season = divmod(position - count, seasons)
        earlier[-year:, position] = values[:year, season]
    return earlier.reshape(years, count * sites)


def leading_totals(totals: Array, count: int) -> Array:
    """Return, for all but the last year, its total and for a count of two the next as well."""
    return np.hstack([totals[:-1], totals[1:]][:count])


@dataclass(frozen=True)
class Total:
    """A year's sum (eq. 1), or with an outlook only the part that earlier seasons do not foretell.

    `shares` is each season's standard deviation over that of the auxiliary sum, as (season, site).
    """

    shares: Array
    outlook: Array | None = None

    def of(self, values: Array) -> Array:
        """Return the totals of standardised (year, season, site), as (year, site)."""
        totals: Array = np.einsum("ysl,sl->yl", values, self.shares.astype(values.dtype))
        if self.outlook is not None:
            weights = self.outlook.reshape(len(self.outlook), -1).astype(values.dtype)
            totals -= preceding_values(values, self.outlook.shape[1]) @ weights.T
        return totals


class Coupling(Stored):
    """The weights h, whose conditions start with this many earlier seasons."""

    weights: Annotated[Array, Axes("season site condition site")]
    earlier: int = Field(ge=0)
    restart: Annotated[Array | None, Axes("site earlier site")] = None
    """For S1/S, how the auxiliary sum moves when its year restarts from other seasons."""

    @property
    def totals(self) -> int:
        """The number of totals among the conditions."""
        return int(self.weights.shape[2]) - self.earlier

    @cached_property
    def matrix(self) -> Array:
        """The weights as (season and site, condition and site)."""
        return self.weights.reshape(math.prod(self.weights.shape[:2]), -1)

    @cached_property
    def feedback(self) -> list[Array]:
        """How the departure X - X̃ of the earlier seasons is handed to the next year.

        The two matrices act on this year's such departure, and on that of its totals.
        """
        size = self.earlier * self.weights.shape[1]
        handed = np.vstack([np.eye(size, self.matrix.shape[1]), self.matrix])[len(self.matrix) :]
        return np.hsplit(handed, [size])

    @cached_property
    def recursion(self) -> Autoregression:
        """The autoregression, a step a year, that this departure follows."""
        return Autoregression.of(self.feedback[0][None])

    @cached_property
    def lead_in(self) -> int:
        """The years after which a start from no departure is forgotten."""
        if not self.earlier:
            return 0
        return self.recursion.memory + math.ceil(self.earlier / len(self.weights))

    def adjuster(self) -> Callable[[Array], Array]:
        """Prepare to turn float32 Z - Z̃ (year, site) into X - X̃, for all but the last year."""
        weights = np.array(self.matrix.T, np.float32, order="C")
        inflow = np.array(self.feedback[1].T, np.float32, order="C")

        def adjustment(gaps: Array) -> Array:
            departures = leading_totals(gaps, self.totals)
            if self.earlier:
                handed = np.zeros((len(departures), 1, inflow.shape[1]), np.float32)
                handed[1:, 0] = departures[:-1] @ inflow
                departures = np.hstack([self.recursion.run(handed)[:, 0], departures])
            return (departures @ weights).reshape(-1, *self.weights.shape[:2])

        return adjustment

    def splitter(self, seasonal: Process, total: Total, years: int) -> Splitter:
        """Prepare to adjust one run of the seasonal model to `years + 1` totals."""
        simulate, adjustment = seasonal.simulator(years + 1), self.adjuster()

        def split(totals: Array, random: Generator) -> Array:
            values = simulate(random)
            values[:years] += adjustment(totals - total.of(values))
            return values[:years]

        return split

    def sampler(self, seasonal: Process, total: Total, years: int, repetitions: int) -> Splitter:
        """Prepare to draw each year many times, and adjust the draw that needs it least (§5)."""
        seasons, sites = total.shares.shape
        size, skipped = self.earlier * sites, 1 + self.earlier // seasons
        batch = min(years, max(1, POOL_VALUES // (repetitions * total.shares.size)))
        simulate = seasonal.simulator(skipped + batch * repetitions + 1)
        weights = np.array(self.matrix.T, np.float32, order="C")
        # The distance of eq. 45 is taken in Y itself, or for S1/S in the restarted year's sum.
        view = np.eye(len(weights), dtype=np.float32)
        if self.restart is not None:
            view = np.hstack([-self.restart.reshape(sites, size), np.eye(sites)], dtype=np.float32)

        def split(totals: Array, random: Generator) -> Array:
            wanted = leading_totals(totals, self.totals)
            series = np.zeros(size + years * total.shares.size, np.float32)
            for first in range(0, years, batch):
                pool = simulate(random)
                conditions = np.hstack(
                    [
                        preceding_values(pool, self.earlier)[:-1],
                        leading_totals(total.of(pool), self.totals),
                    ]
                )[skipped:]
                _adjust_nearest(
                    pool[skipped:].reshape(-1, total.shares.size),
                    conditions,
                    conditions if self.restart is None else conditions @ view.T,
                    view,
                    weights,
                    wanted[first : first + batch],
                    repetitions,
                    series[first * total.shares.size :],
                )
            return series[size:].reshape(years, seasons, sites)

        return split

    @model_validator(mode="after")
    def _check_sound(self) -> Self:
        if self.totals not in (1, 2):
            raise ValueError("the conditions of a coupling end with one total or two")
        if self.restart is not None and (self.restart.shape[1], self.totals) != (self.earlier, 1):
            raise ValueError("the restart does not match the conditions")
        if self.earlier and self.recursion.carryover > MOST_CARRYOVER + 1e-3:
            raise ValueError("the coupling is not stable")
        return self


@compiled
def _adjust_nearest(
    pool: Array,
    conditions: Array,
    viewed: Array,
    view: Array,
    weights: Array,
    totals: Array,
    repetitions: int,
    series: Array,
) -> None:
    """Append a year to the flat series for each row of totals. It starts with earlier seasons."""
    width, size = pool.shape[1], len(weights) - totals.shape[1]
    for year in range(len(totals)):
        start = year * width
        wanted = np.concatenate((series[start : start + size], totals[year]))
        aim = (view * wanted).sum(axis=1)
        best, least = 0, np.inf
        for draw in range(year * repetitions, (year + 1) * repetitions):
            distance = 0.0
            for axis in range(len(aim)):
                distance += (aim[axis] - viewed[draw, axis]) ** 2
            if distance < least:
                best, least = draw, distance
        values = series[start + size : start + size + width]
        for position in range(width):  # assigning to a slice takes seconds to compile
            values[position] = pool[best, position]
        for condition in range(len(weights)):
            departure = wanted[condition] - conditions[best, condition]
            for position in range(width):
                values[position] += weights[condition, position] * departure
