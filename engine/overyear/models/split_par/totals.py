"""The costs of a network's totals, which are sums of the flows that the process makes.

A total's variance, its month-to-month correlation and its persistence are sums over all pairs of
the reaches above it. The local flows' own statistics leave those pairs free, and these settle them.
"""

from __future__ import annotations

from functools import cache
from typing import cast

import autograd.numpy as np

from overyear.arrays import Array
from overyear.marginals import copula
from overyear.marginals.distributions import Translated
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.protocol import Totals
from overyear.models.split_par import long_memory
from overyear.models.split_par.covariances import (
    BetweenSites,
    LatentCovariances,
    outer_products,
    to_lags,
)
from overyear.models.statistics import Statistics

# As in the objective, an error in a correlation between sites costs 1.
SD = 4.0
LAG1 = 8.0
ANNUAL_SD = 4.0
HURST = 1.0
ANNUAL_CROSS = 0.4

_LAGS = np.arange(1, CLIMATE_YEARS)
_TO_CLIMATE = 2 * (1 - _LAGS / CLIMATE_YEARS)


@cache
def _climate_window() -> Array:
    """Return the weights that turn a spectrum into 25 times the variance of a 25-year mean."""
    window: Array = np.append(1, _TO_CLIMATE) @ to_lags(CLIMATE_YEARS)
    return window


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
        self.climate = np.maximum(1 + _TO_CLIMATE @ totals.autocorrelation[_LAGS], 0.5)
        self.slope: Array = np.ones_like(totals.weights)
        self.offset: Array = np.zeros_like(totals.weights)
        self.climate_offset: Array = np.zeros_like(totals.annual_weights)

    def relinearise(
        self, latent: LatentCovariances, between: BetweenSites, exact: Statistics
    ) -> None:
        """Make the lag-one correlations exact here, and each site's own persistence."""
        lag1 = self._lag1(latent, between)
        flows, self.slope = copula.flow_correlation(lag1, *self.terms)
        self.offset = flows - self.slope * lag1
        own = CLIMATE_YEARS ** (2 * exact.hurst - 1) - 1
        self.climate_offset = np.diag(own - np.diag(self._carried(latent, between)))

    def __call__(
        self, latent: LatentCovariances, between: BetweenSites, cross: Array, annual_cross: Array
    ) -> Array:
        """Return the cost, given the local flows' seasonal and annual correlations."""
        wanted, weights, annual_weights = (
            self.totals,
            self.totals.weights,
            self.totals.annual_weights,
        )
        covariance = np.matmul(np.matmul(weights, cross), weights.mT)
        sd = np.sqrt(np.maximum(np.sum(covariance * np.eye(latent.sites), axis=2), 1e-2))
        lagged = np.matmul(weights, self.slope * self._lag1(latent, between) + self.offset)
        lag1 = np.sum(lagged * np.roll(weights, 1, axis=0), axis=2) / (sd * np.roll(sd, 1, axis=0))
        annual = np.dot(np.dot(annual_weights, annual_cross), annual_weights.T)
        annual_sd = np.sqrt(np.maximum(np.diag(annual), 1e-2))
        carried = np.dot(annual_weights, self._carried(latent, between) + self.climate_offset)
        climate = 1 + np.sum(carried * annual_weights, axis=1) / annual_sd**2
        hurst = np.log(np.maximum(climate, 0.1) / self.climate) / (2 * np.log(CLIMATE_YEARS))
        errors = (
            (sd - 1, SD * self.weights),
            (lag1 - np.nan_to_num(wanted.lag1), LAG1 * self.lag1_weights),
            (covariance / outer_products(sd, sd) - np.nan_to_num(wanted.cross), self.pair_weights),
            (annual_sd - 1, ANNUAL_SD * self.annual_weights),
            (
                annual / outer_products(annual_sd, annual_sd) - np.nan_to_num(wanted.annual_cross),
                ANNUAL_CROSS * self.annual_pair_weights,
            ),
            (hurst, HURST * self.annual_weights),
        )
        return cast("Array", sum(np.sum(weight * error**2) for error, weight in errors))

    @staticmethod
    def _lag1(latent: LatentCovariances, between: BetweenSites) -> Array:
        """Return each site's correlation with each in the season before: (season, site, site)."""
        lasting = latent.lasting
        lag1: Array = outer_products(lasting, np.roll(lasting, 1, axis=0)) * np.tensordot(
            long_memory.pairings(latent.seasons, 2)[:, 1, :3], between.of_years, 1
        )
        for part, lag0 in enumerate(between.of_parts):
            share = latent.short[:, part]
            loads = outer_products(share * latent.memories[:, part], np.roll(share, 1, axis=0))
            lag1 = lag1 + loads * np.roll(lag0, 1, axis=0)
        return lag1

    def _carried(self, latent: LatentCovariances, between: BetweenSites) -> Array:
        """Return what the covariances of annual sums at lags 1 to 24 add to a 25-year mean's.

        They are in units of the annual standard deviations, and linear in the scores.
        """
        taps = latent.yearly_taps(self.linear_sd)
        lasting = np.dot(between.gain.T * _climate_window(), between.gain) * between.lasting_noise
        summed = np.sum(taps, axis=0)
        carried: Array = outer_products(summed, summed) * lasting - latent.annual_lasting(
            between.of_years, taps
        )
        seasons = np.arange(latent.seasons)
        fading = np.tensordot(
            _TO_CLIMATE, latent.spans[0, latent.seasons] ** (_LAGS[:, None, None] - 1), 1
        )
        loads = self.linear_sd[:, None] * latent.short
        # A year's seasons reach the next through the state at its end.
        onward = fading * np.sum(loads * latent.spans[seasons, seasons + 1], axis=0)
        to_end = latent.spans[-1, latent.seasons - 1 - seasons]
        for part, lag0 in enumerate(between.of_parts):
            kept = np.sum(lag0 * outer_products(to_end[:, part], loads[:, part]), axis=0)
            carried = carried + onward[part][:, None] * kept
        return carried
