"""The costs of a network's totals, which are sums of the flows that the process makes.

A total's variance, its month-to-month correlation and its persistence are sums over all pairs of
the reaches above it. The local flows' own statistics leave those pairs free, and these settle them.
"""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, diagonals, outer
from overyear.marginals import copula
from overyear.marginals.distributions import Translated
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.protocol import Totals
from overyear.models.split_par import long_memory
from overyear.models.split_par.between_sites import (
    CLIMATE_LAGS,
    SAME_YEAR,
    TO_CLIMATE,
    Strip,
    StripGradients,
    outer_products,
    times,
)
from overyear.models.split_par.covariances import Gradients, combined, squares
from overyear.models.statistics import Statistics

# As in the objective, an error in a correlation between sites costs 1.
SD = 4.0
LAG1 = 8.0
ANNUAL_SD = 4.0
HURST = 1.0
ANNUAL_CROSS = 0.4

LEAST_VARIANCE = 1e-2
LEAST_CLIMATE = 0.1

_OTHER_YEARS = np.concatenate([-SAME_YEAR[:3], np.ones((1, 3, 3))])
"""As SAME_YEAR, for the covariances of a 25-year mean less those within a year."""


def _before(values: Array) -> Array:
    return np.concatenate([values[-1:], values[:-1]])


def _after(values: Array) -> Array:
    return np.concatenate([values[1:], values[:1]])


class Sums:
    """The standard deviations and the correlations of weighted sums, and the way back."""

    def __init__(self, weights: Array, correlations: Array) -> None:
        self._weights, covariance = weights, weights @ correlations @ weights.mT
        self._varies = diagonals(covariance) > LEAST_VARIANCE
        self.sd = np.sqrt(np.maximum(diagonals(covariance), LEAST_VARIANCE))
        self.cross = covariance / outer(self.sd)

    def backward(self, by_sd: Array, by_cross: Array) -> Array:
        """Return the gradient with respect to the terms' correlations."""
        by_sd = by_sd - 2 * np.vecdot(by_cross, self.cross) / self.sd
        by_covariance, own = by_cross / outer(self.sd), np.arange(self.sd.shape[-1])
        by_covariance[..., own, own] += self._varies * by_sd / (2 * self.sd)
        return self._weights.mT @ by_covariance @ self._weights


class LagOne:
    """Each site's latent correlation with each in the season before, and the way back."""

    def __init__(self, strip: Strip) -> None:
        self._latent = latent = strip.sites.latent
        self._pairings = long_memory.pairings(latent.seasons, 2)[:, 1, :4] * [1, 1, 1, 0]
        self._of_parts = _before(strip.of_parts)
        self._of_parts[:, 2] = combined(self._pairings, strip.of_years)
        self._later, self._earlier = latent.loads.copy(), _before(latent.loads)
        self._later[:, :2] *= latent.memories
        self._loads = outer_products(self._later, self._earlier)
        self.values = (self._loads * self._of_parts).sum(axis=1)

    def backward(self, by_values: Array, by: Gradients, by_strip: StripGradients) -> None:
        """Pass on the gradient with respect to the values, as (season, site, site)."""
        by_parts, by_loads = by_values[:, None] * self._loads, by_values[:, None] * self._of_parts
        by_strip.of_short += _after(by_parts[:, :2])
        by_strip.of_years += combined(self._pairings.T, by_parts[:, 2])
        by_later = times(by_loads, self._earlier)
        by.memories += by_later[:, :2] * self._latent.short
        by_later[:, :2] *= self._latent.memories
        by.loads += by_later + _after(times(by_loads.mT, self._later))


class Carried:
    """What the covariances of annual sums at lags 1 to 24 add to a 25-year mean's, and back.

    They are in units of the annual standard deviations, and linear in the scores.
    """

    def __init__(self, strip: Strip, linear_sd: Array) -> None:
        self._strip, self._linear_sd, latent = strip, linear_sd, strip.sites.latent
        taps = latent.yearly_taps(linear_sd)
        self._paired_taps = _OTHER_YEARS @ taps
        self._of_years = taps.T @ self._paired_taps

        # A year's seasons reach the next through the state at its end.
        seasons, year = np.arange(latent.seasons), latent.spans[0, latent.seasons]
        self._from_end, self._to_end = (seasons, seasons + 1), (-1, seasons[::-1])
        self._faded = TO_CLIMATE[:, None, None] * year ** (CLIMATE_LAGS[:, None, None] - 1)
        self._loads = linear_sd[:, None] * latent.short
        self._next_year = (self._loads * latent.spans[self._from_end]).sum(axis=0)
        self._onward = self._faded.sum(axis=0) * self._next_year
        self._later = self._onward * latent.spans[self._to_end]
        self._of_short = outer_products(self._later, self._loads)
        self.values = (self._of_years * strip.of_years).sum(axis=0)
        self.values += (self._of_short * strip.of_parts[:, :2]).sum(axis=(0, 1))

    def backward(self, by_values: Array, by: Gradients, by_strip: StripGradients) -> None:
        """Pass on the gradient with respect to the values, which must be symmetric."""
        strip, latent = self._strip, self._strip.sites.latent
        by_strip.of_years += by_values * self._of_years
        by_strip.of_short += by_values * self._of_short
        by_taps = 2 * (self._paired_taps @ (by_values * strip.of_years)).sum(axis=0)
        latent.yearly_taps_back(self._linear_sd, by_taps, by)

        by_products = by_values * strip.of_parts[:, :2]
        by_later, by_loads = times(by_products, self._loads), times(by_products, self._later)
        by.spans[self._to_end] += by_later * self._onward
        by_onward = (by_later * latent.spans[self._to_end]).sum(axis=0)
        by_next_year = by_onward * self._faded.sum(axis=0)
        by.spans[self._from_end] += by_next_year * self._loads
        by_loads += by_next_year * latent.spans[self._from_end]
        by.loads[:, :2] += self._linear_sd[:, None] * by_loads
        years_between = ((CLIMATE_LAGS[:, None, None] - 1) * self._faded).sum(axis=0)
        by.memories += by_onward * self._next_year * years_between / latent.memories


class TotalCosts:
    """Each is linear in the latent covariances, and `relinearise` corrects it."""

    def __init__(self, totals: Totals, marginals: Translated, linear_sd: Array) -> None:
        self.totals, self.linear_sd, terms = totals, linear_sd, marginals.hermite
        self.terms = terms[:, :, None], np.roll(terms, 1, axis=0)[:, None]
        seasons, sites = totals.lag1.shape
        is_sum = np.count_nonzero(totals.annual_weights, axis=1) > 1
        self.weights = is_sum * totals.weights.any(axis=2) / seasons
        self.annual_weights = 1.0 * is_sum
        self.lag1_weights = self.weights * np.isfinite(totals.lag1)
        pairs = (is_sum[:, None] | is_sum) * (1 - np.eye(sites)) / (sites - 1)
        self.pair_weights = pairs * np.isfinite(totals.cross) / seasons
        self.annual_pair_weights = pairs * np.isfinite(totals.annual_cross)
        self.climate = np.maximum(1 + TO_CLIMATE @ totals.autocorrelation[CLIMATE_LAGS], 0.5)
        self.lag1, self.cross, self.annual_cross = (
            np.nan_to_num(each) for each in (totals.lag1, totals.cross, totals.annual_cross)
        )
        self.slope: Array = np.ones_like(totals.weights)
        self.offset: Array = np.zeros_like(totals.weights)
        self.climate_offset: Array = np.zeros_like(totals.annual_weights)

    def relinearise(self, strip: Strip, exact: Statistics) -> None:
        """Make the lag-one correlations exact here, and each site's own persistence."""
        lag1 = LagOne(strip).values
        flows, self.slope = copula.flow_correlation(lag1, *self.terms)
        self.offset = flows - self.slope * lag1
        own = CLIMATE_YEARS ** (2 * exact.hurst - 1) - 1
        self.climate_offset = np.diag(own - np.diag(Carried(strip, self.linear_sd).values))

    def of_seasons(
        self, strip: Strip, cross: Array, by: Gradients, by_strip: StripGradients
    ) -> tuple[float, Array]:
        """Return the seasons' cost, and its gradient by the local flows' correlations `cross`."""
        weights, earlier_weights = self.totals.weights, _before(self.totals.weights)
        sums, latent = Sums(weights, cross), LagOne(strip)
        scale = sums.sd * _before(sums.sd)
        lagged = weights @ (self.slope * latent.values + self.offset)
        lag1 = np.vecdot(lagged, earlier_weights) / scale
        of_sd, by_sd = squares(sums.sd - 1, SD * self.weights)
        of_lag1, by_lag1 = squares(lag1 - self.lag1, LAG1 * self.lag1_weights)
        of_cross, by_cross = squares(sums.cross - self.cross, self.pair_weights)

        by_flows = weights.mT @ ((by_lag1 / scale)[..., None] * earlier_weights)
        latent.backward(self.slope * by_flows, by, by_strip)
        by_sd -= (by_lag1 * lag1 + _after(by_lag1 * lag1)) / sums.sd
        return of_sd + of_lag1 + of_cross, sums.backward(by_sd, by_cross)

    def of_years(
        self, strip: Strip, cross: Array, by: Gradients, by_strip: StripGradients
    ) -> tuple[float, Array]:
        """Return the same for annual sums."""
        weights, per_hurst = self.totals.annual_weights, 2 * np.log(CLIMATE_YEARS)
        sums, carried = Sums(weights, cross), Carried(strip, self.linear_sd)
        added = np.vecdot(weights @ (carried.values + self.climate_offset), weights) / sums.sd**2
        climate = np.maximum(1 + added, LEAST_CLIMATE)
        of_sd, by_sd = squares(sums.sd - 1, ANNUAL_SD * self.annual_weights)
        of_cross, by_cross = squares(
            sums.cross - self.annual_cross, ANNUAL_CROSS * self.annual_pair_weights
        )
        of_hurst, by_hurst = squares(
            np.log(climate / self.climate) / per_hurst, HURST * self.annual_weights
        )

        by_added = (climate > LEAST_CLIMATE) * by_hurst / (per_hurst * climate)
        carried.backward(weights.T * (by_added / sums.sd**2) @ weights, by, by_strip)
        by_sd -= 2 * by_added * added / sums.sd
        return of_sd + of_cross + of_hurst, sums.backward(by_sd, by_cross)
