"""What the fit of `split-par` minimises: errors in the flows' statistics, and needless detail.

Each weight multiplies a mean square over seasons and over the other sites, summed over sites. So
the balance is the same for one site as for a thousand.

Translating every covariance at every step would be slow. The costs are exact for each site's first
two years of lags, and linear in the latent covariances elsewhere; `relinearise` corrects them now
and then for what that leaves out.
"""

from __future__ import annotations

import autograd.numpy as np

from overyear.arrays import Array, ratio
from overyear.marginals import copula
from overyear.marginals.distributions import Translated, lagged_seasons
from overyear.maths import sample_moments
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.diagnostics import attained_statistics
from overyear.models.protocol import Target
from overyear.models.split_par import long_memory
from overyear.models.split_par.covariances import BetweenSites, LatentCovariances, outer_products
from overyear.models.split_par.primitives import polynomial
from overyear.models.split_par.totals import TotalCosts
from overyear.models.statistics import seasonal_autocorrelation

# The statistics to keep. An error in a correlation between sites costs 1.
LAG1 = 8.0
ANNUAL_SD = 4.0
HURST = 1.0
ANNUAL_CROSS = 0.4

# Statistics that only guide: they are too noisy, or too far beyond the record, to be met.
ANNUAL_AUTOCORRELATION = 0.1
FAR_AUTOCORRELATION = 0.003
AUTOCORRELOGRAM = 0.03
LASTING_CROSS = 0.01
UNOBSERVED_PAIR = 0.03

# Smoothness: shares and M's autocorrelation should change little from one season to the next.
ROUGH_SHARES = np.array([[0.005], [0.005], [0.05]]) / 12
ROUGH_MEMORY = 0.03 / 12
UNUSUAL_MEMORY = 0.003
USUAL_MEMORY = 0.88
"""M's correlation from month to month: a time scale of eight months."""

YEAR_LAGS = np.concatenate([np.arange(1, CLIMATE_YEARS), 2 ** np.arange(5, 17)])
NEAR = CLIMATE_YEARS - 1


def squares(errors: Array, weights: Array | float) -> Array:
    """Return a weighted sum of squares."""
    total: Array = np.sum(weights * errors**2)
    return total


class SiteCosts:
    """The costs that each site has by itself."""

    def __init__(self, target: Target, marginals: Translated) -> None:
        wanted, terms, seasons = target.statistics, marginals.hermite, target.statistics.seasons
        earlier = lagged_seasons(seasons, 2 * seasons)
        self.annual_varies = wanted.annual_sd > 0
        self.sd = np.where(self.annual_varies, ratio(wanted.sd, wanted.annual_sd), seasons**-0.5)
        self.linear_sd = self.sd * terms[..., 0]
        self.products = np.ascontiguousarray(np.moveaxis(terms[:, None] * terms[earlier], -1, 0))

        lags = np.arange(2 * seasons)[:, None]
        years_back = -((np.arange(seasons)[:, None, None] - lags) // seasons)
        pairs = np.array([(years_back == 0) * np.where(lags, 2, 1), years_back == 1])
        self.to_annual = pairs * self.sd[:, None] * self.sd[earlier]  # at lags of 0 and 1 years
        self.to_linear = (pairs[1] * self.linear_sd[:, None] * self.linear_sd[earlier])[:, :, None]

        self.own = np.full((*earlier.shape, wanted.sites), np.nan)
        if target.flows is not None:
            self.own[:, : seasons + 1] = seasonal_autocorrelation(target.flows, seasons + 1)
        self.own[:, 1] = wanted.lag1
        known = np.isfinite(self.own) & (wanted.sd > 0)[:, None] & (wanted.sd > 0)[earlier]
        by_lag = np.where(lags == 1, LAG1, AUTOCORRELOGRAM / max(seasons - 1, 1)) * (lags > 0)
        self.own, self.own_weights = np.nan_to_num(self.own), known * by_lag / seasons

        self.persistence = target.persistence.autocorrelation(YEAR_LAGS)
        # Far lags count by their size, since they decide the variance of very long means.
        size = np.abs(self.persistence) + 1 / YEAR_LAGS[:, None] + 1e-3
        is_near = YEAR_LAGS[:, None] < CLIMATE_YEARS
        self.lag_weights = np.where(is_near, ANNUAL_AUTOCORRELATION, FAR_AUTOCORRELATION / size**2)
        self.to_climate = 2 * np.maximum(1 - YEAR_LAGS / CLIMATE_YEARS, 0)
        climate = np.maximum(1 + self.to_climate @ self.persistence, 0.5)
        self.climate_weights = HURST / (2 * np.log(CLIMATE_YEARS) * climate) ** 2
        self.left_out = np.zeros_like(self.persistence)

    def _flows(self, latent: LatentCovariances) -> tuple[Array, Array, Array]:
        """Return the flows' autocorrelogram, their annual variance and annual autocorrelation."""
        own = polynomial(latent.own, self.products)
        variance, lag1 = np.sum(self.to_annual * own, axis=(1, 2))
        taps = latent.yearly_taps(self.linear_sd)
        shifts = np.exp(long_memory.NEIGHBOURS / long_memory.TIME_SCALES[:, None])
        by_term = latent.mixture * np.dot(shifts, taps) * np.dot(1 / shifts, taps)
        fading = latent.spans[0, latent.seasons] ** (YEAR_LAGS[1:NEAR, None, None] - 1)
        short = np.sum(fading * np.sum(self.to_linear * latent.own_short, axis=(0, 1)), axis=1)
        later = np.dot(long_memory.decays(YEAR_LAGS[1:]), by_term)
        covariances = np.concatenate([lag1[None], later[: NEAR - 1] + short, later[NEAR - 1 :]])
        return own, variance, covariances / variance

    def relinearise(self, latent: LatentCovariances, exact: Array) -> None:
        """Allow for what the linear form leaves out of the exact annual autocorrelation."""
        missed = exact[1:] - self._flows(latent)[2][: len(exact) - 1]
        self.left_out[: len(missed)] = missed * self.annual_varies

    def __call__(self, latent: LatentCovariances) -> Array:
        """Return the cost."""
        own, variance, autocorrelation = self._flows(latent)
        errors = autocorrelation + self.left_out - self.persistence
        lingering = latent.memories[:, 1]
        return (
            squares(own - self.own, self.own_weights)
            + squares(np.sqrt(variance) - 1, ANNUAL_SD * self.annual_varies)
            + squares(np.dot(self.to_climate, errors), self.climate_weights)
            + squares(errors, self.lag_weights)
            + squares(latent.shares - np.roll(latent.shares, 1, axis=0), ROUGH_SHARES)
            + squares(lingering - np.roll(lingering, 1, axis=0), ROUGH_MEMORY)
            + squares(
                lingering - USUAL_MEMORY ** (12 / latent.seasons), UNUSUAL_MEMORY / latent.seasons
            )
        )


class PairCosts:
    """The costs of the correlations between sites."""

    def __init__(self, target: Target, marginals: Translated, sd: Array) -> None:
        wanted, terms = target.statistics, marginals.hermite
        self.wanted, self.terms = wanted, (terms[:, :, None], terms[:, None])
        self.cross = copula.equivalent_correlation(wanted.cross, *self.terms)
        self.sum_weights = sd * np.sqrt(
            copula.flow_correlation(np.full(sd.shape, 0.6), terms, terms)[1]
        )
        others = (1 - np.eye(wanted.sites)) / max(wanted.sites - 1, 1)
        self.weights = others * np.sign(outer_products(wanted.sd, wanted.sd)) / wanted.seasons
        if target.flows is not None:
            observed = [
                sample_moments.correlation_matrix(each) for each in target.flows.swapaxes(0, 1)
            ]
            self.weights *= np.where(np.isnan(observed), UNOBSERVED_PAIR, 1)
        self.annual_weights = others * np.sign(outer_products(wanted.annual_sd, wanted.annual_sd))
        self.slope: Array = np.ones_like(self.cross)
        self.offset, self.annual_offset = -self.cross, -wanted.annual_cross

    def relinearise(self, between: BetweenSites, exact: Array, exact_annual: Array) -> None:
        """Make the linear errors exact here, and zero where the exact ones are."""
        seasonal, annual = between.seasonal, between.annual
        self.slope = np.maximum(
            copula.flow_correlation((seasonal + self.cross) / 2, *self.terms)[1], 0.1
        )
        self.offset = np.nan_to_num(exact) - self.wanted.cross - self.slope * seasonal
        self.annual_offset = np.nan_to_num(exact_annual) - self.wanted.annual_cross - annual

    def errors(self, between: BetweenSites) -> tuple[Array, Array]:
        """Return the errors in the flows' correlations: in each season, and of annual sums."""
        return self.slope * between.seasonal + self.offset, between.annual + self.annual_offset

    def __call__(self, between: BetweenSites) -> Array:
        """Return the cost."""
        (seasonal, annual), lasting_noise = self.errors(between), between.lasting_noise
        cost: Array = (
            squares(seasonal, self.weights)
            + ANNUAL_CROSS * squares(annual, self.annual_weights)
            # Long droughts should strike the sites together as much as dry years do.
            + LASTING_CROSS * squares(lasting_noise - self.wanted.annual_cross, self.annual_weights)
        )
        return cost


class Objective:
    """All the costs."""

    def __init__(self, target: Target, marginals: Translated) -> None:
        self.marginals = marginals
        self.sites = SiteCosts(target, marginals)
        self.pairs = PairCosts(target, marginals, self.sites.sd)
        self.totals = target.totals and TotalCosts(target.totals, marginals, self.sites.linear_sd)

    def relinearise(self, latent: LatentCovariances) -> None:
        """Correct the costs by the exact statistics of this latent process."""
        exact = attained_statistics(latent.process(), self.marginals)
        self.sites.relinearise(latent, exact.annual_autocorrelation)
        between = latent.between_sites(self.pairs.sum_weights)
        self.pairs.relinearise(between, exact.cross, exact.annual_cross)
        if self.totals:
            self.totals.relinearise(latent, between, exact)

    def __call__(self, latent: LatentCovariances) -> Array:
        """Return the cost."""
        cost = self.sites(latent)
        if latent.sites == 1:
            return cost
        between, wanted = latent.between_sites(self.pairs.sum_weights), self.pairs.wanted
        cost = cost + self.pairs(between)
        if self.totals:
            cross, annual = self.pairs.errors(between)
            cost = cost + self.totals(
                latent, between, wanted.cross + cross, wanted.annual_cross + annual
            )
        return cost
