"""The covariances of totals, and the exact ones of a coupled process.

The paper's proposition holds if the two levels agree. These sums do not assume it: they follow the
departure of the totals, e = Z - Z̃, through the linear filter that the transformation is.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from overyear.arrays import Array
from overyear.models.coupled.transformation import Coupling, Total
from overyear.models.protocol import Covariance

ByLag: TypeAlias = Callable[[int], Array]

CACHED_VALUES = 2**24
NEGLIGIBLE = 1e-12


def cached(function: ByLag, size: int) -> ByLag:
    """Remember recent results of this size, within a bound on memory."""
    return lru_cache(maxsize=max(CACHED_VALUES // size, 4))(function)


def both_ways(autocovariance: ByLag, size: int) -> ByLag:
    """Extend a function of lags from zero up to negative lags, and remember its results."""
    forwards = cached(autocovariance, size)
    return lambda lag: forwards(lag) if lag >= 0 else forwards(-lag).T


class TotalMoments:
    """The covariances σ, τ and φ of Koutsoyiannis (2001), eq. 11, for any seasonal process.

    Times count seasons from the start of year 0, and may be negative.
    """

    def __init__(self, between: Covariance, total: Total) -> None:
        self._between, self._total = between, total
        self.seasons, self.sites = total.shares.shape
        self.with_total = cached(self._with_total, self.sites**2)
        self.of_totals = both_ways(self._of_totals, self.sites**2)

    def of_seasons(self, time: int, other: int) -> Array:
        """Return Cov[X_time, X_other]."""
        if time < other:
            return self.of_seasons(other, time).T
        return self._between(time % self.seasons, time - other)

    def _summed(self, by_time: ByLag) -> Array:
        """Turn Cov[X_time, anything] into Cov[the total of year 0, that thing]."""
        shares, outlook = self._total.shares, self._total.outlook
        summed = sum(share[:, None] * by_time(time) for time, share in enumerate(shares))
        if outlook is not None:
            for time in range(-outlook.shape[1], 0):
                summed -= outlook[:, time] @ by_time(time)
        return np.asarray(summed)

    def _with_total(self, time: int) -> Array:
        """Return Cov[X_time, Z_0]: eq. 40."""
        return self._summed(lambda other: self.of_seasons(other, time)).T

    def _of_totals(self, years: int) -> Array:
        """Return Cov[Z_years, Z_0]: eq. 42."""
        return self._summed(lambda time: self.with_total(time + years * self.seasons))


class CoupledMoments:
    """The covariances of X = X̃ + h (Y - Ỹ), given those of the totals that it is adjusted to."""

    def __init__(self, coupling: Coupling, auxiliary: TotalMoments, wanted: ByLag) -> None:
        self._coupling, self._auxiliary, self._wanted = coupling, auxiliary, wanted
        self._weights = coupling.matrix.reshape(auxiliary.seasons, auxiliary.sites, -1)
        self._responses = _responses(coupling)
        size = self._weights[0].size
        self._of_gaps = both_ways(self._find_of_gaps, auxiliary.sites**2)
        self._with_gap = cached(lambda year: self._departures(self._of_gaps, year), size)
        self._with_auxiliary = cached(self._find_with_auxiliary, size)
        self._with_departures = cached(self._find_with_departures, self._weights.size)

    def covariance(self, season: int, lag: int) -> Array:
        """Return Cov[X_t, X_(t - lag)] as (site, site)."""
        own, later, earlier = self._terms(season, lag)
        other = (season - lag) % len(self._weights)
        return np.asarray(own + later @ self._weights[other].T + self._weights[season] @ earlier)

    def autocovariance(self, season: int, lag: int) -> Array:
        """Return the diagonal of `covariance`."""
        own, later, earlier = self._terms(season, lag)
        other = (season - lag) % len(self._weights)
        added = np.vecdot(later, self._weights[other]) + np.vecdot(self._weights[season], earlier.T)
        return np.asarray(np.diag(own) + added)

    def _terms(self, season: int, lag: int) -> tuple[Array, Array, Array]:
        """Return Cov[X̃, X̃'], Cov[X, Y' - Ỹ'] and Cov[Y - Ỹ, X̃']; a prime marks the earlier."""
        time = season - lag
        return (
            self._auxiliary.of_seasons(season, time),
            self._with_departures(-(time // len(self._weights)))[season],
            self._with_auxiliary(time),
        )

    def _departures(self, by_year: ByLag, year: int) -> Array:
        """Turn Cov[e_year, anything] into Cov[Y - Ỹ of a year, that thing]."""
        blocks = [by_year(year + ahead) for ahead in range(self._coupling.totals)]
        if self._responses:
            past = sum(weight @ by_year(year - back) for back, weight in enumerate(self._responses))
            blocks.insert(0, np.asarray(past))
        return np.vstack(blocks)

    def _find_of_gaps(self, years: int) -> Array:
        """Return Cov[e_years, e_0]. The two levels are drawn independently."""
        return self._wanted(years) + self._auxiliary.of_totals(years)

    def _find_with_auxiliary(self, time: int) -> Array:
        """Return Cov[Y - Ỹ of year 0, X̃_time]."""
        seasons, with_total = len(self._weights), self._auxiliary.with_total
        return -self._departures(lambda year: with_total(time - year * seasons).T, 0)

    def _find_with_departures(self, years: int) -> Array:
        """Return Cov[each season of a year, Y - Ỹ of year 0]."""
        seasons = len(self._weights)
        among = self._departures(lambda year: self._with_gap(years - year).T, 0).T
        own = [self._with_auxiliary(years * seasons + season).T for season in range(seasons)]
        return np.asarray(self._weights @ among + own)


def _responses(coupling: Coupling) -> list[Array]:
    """Return the weights of e, from this year's back, in the departure of the earlier seasons."""
    if not coupling.earlier:
        return []
    carry, inflow = coupling.feedback
    from_own, *from_next = np.hsplit(inflow, coupling.totals)
    responses = [from_next[0] if from_next else np.zeros_like(from_own)]
    responses.append(carry @ responses[0] + from_own)
    while len(responses) < coupling.lead_in and np.abs(responses[-1]).max() > NEGLIGIBLE:
        responses.append(carry @ responses[-1])
    return responses
