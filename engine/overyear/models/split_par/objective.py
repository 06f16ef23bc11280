"""What the fit of `split-par` minimises: errors in the flows' statistics, and needless detail.

Each weight multiplies a mean square over seasons and over the other sites, summed over sites. So
the balance is the same for one site as for a thousand.

Translating every covariance at every step would be slow. The costs are exact for each site's first
two years of lags, and linear in the latent covariances elsewhere; `relinearise` corrects them now
and then for what that leaves out. Each cost adds its own gradient to `by`, as `covariances` tells.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from overyear.arrays import Array, outer, ratio
from overyear.marginals import copula
from overyear.marginals.distributions import Translated
from overyear.maths import sample_moments
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.diagnostics import attained_statistics
from overyear.models.protocol import Target
from overyear.models.split_par import long_memory
from overyear.models.split_par.between_sites import BetweenSites, Strip, StripGradients
from overyear.models.split_par.covariances import (
    Gradients,
    LatentCovariances,
    LatentUnknowns,
    lags_of,
    squares,
)
from overyear.models.split_par.totals import TotalCosts
from overyear.models.statistics import Statistics, seasonal_autocorrelation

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


_LATER_DECAYS = long_memory.decays(YEAR_LAGS[1:])
_SHIFTS = np.exp(long_memory.NEIGHBOURS / long_memory.TIME_SCALES[:, None])
_SHIFTS_BACK = 1 / _SHIFTS
_YEARS_BETWEEN = YEAR_LAGS[1:NEAR] - 1


def _polynomial(values: Array, terms: Array) -> tuple[Array, Array]:
    """Return Σ terms[k] values^(k + 1), and its slope."""
    powers = np.empty_like(terms)
    powers[0], known = 1, 1
    while known < len(terms):  # doubling takes far fewer calls than Horner's rule
        more = powers[known : 2 * known]
        np.multiply(powers[: len(more)], powers[known - 1] * values, out=more)
        known += len(more)
    powers *= terms
    weights = np.arange(1.0, len(terms) + 1) ** np.array([[0], [1]])
    over_values, slope = (weights @ powers.reshape(len(terms), -1)).reshape(2, *values.shape)
    return over_values * values, slope


class AnnualFlows:
    """The variance and the autocorrelation at YEAR_LAGS of annual flows, and the way back."""

    def __init__(self, costs: SiteCosts, latent: LatentCovariances) -> None:
        self._costs, self._latent = costs, latent
        self.own, self._slope = _polynomial(latent.own, costs.products)
        self.variance, lag1 = np.einsum("ysln,sln->yn", costs.to_annual, self.own)
        taps = latent.yearly_taps(costs.linear_sd)
        self._ahead, self._behind = _SHIFTS @ taps, _SHIFTS_BACK @ taps
        self._fading = latent.spans[0, latent.seasons][None].repeat(NEAR - 1, axis=0).cumprod(0)
        self._next_year = np.einsum("slpn,slpn->pn", costs.to_linear, latent.own_short)
        covariances = np.empty((len(YEAR_LAGS), latent.sites))
        covariances[0] = lag1
        covariances[1:] = _LATER_DECAYS @ (latent.mixture * self._ahead * self._behind)
        covariances[1:NEAR] += (self._fading * self._next_year).sum(axis=1)
        self.autocorrelation = covariances / self.variance

    def backward(
        self, by: Gradients, by_own: Array, by_variance: Array, by_autocorrelation: Array
    ) -> None:
        """Pass on the gradients with respect to the three attributes."""
        costs, latent = self._costs, self._latent
        by_covariances = by_autocorrelation / self.variance
        by_variance = by_variance - (by_covariances * self.autocorrelation).sum(axis=0)
        by_own = by_own + by_variance * costs.to_annual[0] + by_covariances[0] * costs.to_annual[1]
        by.own += by_own * self._slope

        by_terms = _LATER_DECAYS.T @ by_covariances[1:]
        by.mixture += by_terms * self._ahead * self._behind
        by_terms *= latent.mixture
        by_taps = _SHIFTS.T @ (by_terms * self._behind) + _SHIFTS_BACK.T @ (by_terms * self._ahead)
        latent.yearly_taps_back(costs.linear_sd, by_taps, by)

        faded = by_covariances[1:NEAR, None] * self._fading
        by.own_short += costs.to_linear * faded.sum(axis=0)
        by_logs = (_YEARS_BETWEEN[:, None, None] * faded).sum(axis=0) * self._next_year
        by.memories += by_logs / latent.memories


class SiteCosts:
    """The costs that each site has by itself."""

    def __init__(self, target: Target, marginals: Translated) -> None:
        wanted, terms, seasons = target.statistics, marginals.hermite, target.statistics.seasons
        earlier = lags_of(seasons).earlier
        self.before = earlier[:, 1]
        self.annual_varies = wanted.annual_sd > 0
        self.sd = np.where(self.annual_varies, ratio(wanted.sd, wanted.annual_sd), seasons**-0.5)
        self.linear_sd = self.sd * terms[..., 0]
        self.products = np.ascontiguousarray(np.moveaxis(terms[:, None] * terms[earlier], -1, 0))
        self.to_annual = lags_of(seasons).in_annual_sums(self.sd)
        self.to_linear = lags_of(seasons).in_annual_sums(self.linear_sd)[1, :, :, None].repeat(2, 2)

        lags = np.arange(2 * seasons)[:, None]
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

    def relinearise(self, latent: LatentCovariances, exact: Array) -> None:
        """Allow for what the linear form leaves out of the exact annual autocorrelation."""
        missed = exact[1:] - AnnualFlows(self, latent).autocorrelation[: len(exact) - 1]
        self.left_out[: len(missed)] = missed * self.annual_varies

    def __call__(self, latent: LatentCovariances, by: Gradients) -> float:
        """Return the cost."""
        flows = AnnualFlows(self, latent)
        sd, errors = np.sqrt(flows.variance), flows.autocorrelation + self.left_out
        errors -= self.persistence
        of_own, by_own = squares(flows.own - self.own, self.own_weights)
        of_sd, by_sd = squares(sd - 1, ANNUAL_SD * self.annual_varies)
        of_climate, by_climate = squares(self.to_climate @ errors, self.climate_weights)
        of_lags, by_lags = squares(errors, self.lag_weights)
        flows.backward(
            by, by_own, by_sd / (2 * sd), by_lags + self.to_climate[:, None] * by_climate
        )

        lingering, by_lingering = latent.memories[:, 1], by.memories[:, 1]
        unusual, by_unusual = squares(
            lingering - USUAL_MEMORY ** (12 / latent.seasons), UNUSUAL_MEMORY / latent.seasons
        )
        by_lingering += by_unusual
        rough = self._roughness(latent.shares, by.shares, ROUGH_SHARES)
        rough += self._roughness(lingering, by_lingering, ROUGH_MEMORY)
        return of_own + of_sd + of_climate + of_lags + unusual + rough

    def _roughness(self, values: Array, by_values: Array, weights: Array | float) -> float:
        cost, by_change = squares(values - values[self.before], weights)
        by_values += by_change
        by_values[self.before] -= by_change
        return cost


class PairCosts:
    """The costs of the correlations between sites."""

    def __init__(self, target: Target, marginals: Translated, sd: Array, precision: type) -> None:
        wanted, terms = target.statistics, marginals.hermite
        self.wanted, self.terms = wanted, (terms[:, :, None], terms[:, None])
        self.cross = copula.equivalent_correlation(wanted.cross, *self.terms)
        self.sum_weights = sd * np.sqrt(
            copula.flow_correlation(np.full(sd.shape, 0.6), terms, terms)[1]
        )
        self.in_variance = lags_of(wanted.seasons).in_annual_sums(self.sum_weights)[0]
        others = (1 - np.eye(wanted.sites)) / max(wanted.sites - 1, 1)
        self.weights: Array = (others / wanted.seasons * outer(wanted.sd > 0)).astype(precision)
        if target.flows is not None and np.isnan(target.flows).any():
            for weights, flows in zip(self.weights, target.flows.swapaxes(0, 1), strict=True):
                weights[np.isnan(sample_moments.correlation_matrix(flows))] *= UNOBSERVED_PAIR
        self.annual_weights: Array = (others * outer(wanted.annual_sd > 0)).astype(precision)
        self.annual_cross: Array = wanted.annual_cross.astype(precision)
        self.slope = np.ones_like(self.weights)
        self.offset: Array = -self.cross.astype(precision)
        self.annual_offset = -self.annual_cross

    def between_sites(self, latent: LatentCovariances) -> BetweenSites:
        """Return the correlations that these costs read."""
        return BetweenSites(latent, self.sum_weights, self.in_variance)

    def relinearise(self, strip: Strip, exact: Statistics) -> None:
        """Make the linear errors exact here, and zero where the exact ones are."""
        rows, wanted, (first, second) = strip.rows, self.wanted, self.terms
        halfway = (strip.seasonal + self.cross[:, rows]) / 2
        slope = np.maximum(copula.flow_correlation(halfway, first[:, rows], second)[1], 0.1)
        missed = np.nan_to_num(exact.cross[:, rows]) - wanted.cross[:, rows]
        self.slope[:, rows], self.offset[:, rows] = slope, missed - slope * strip.seasonal
        missed = np.nan_to_num(exact.annual_cross[rows]) - wanted.annual_cross[rows]
        self.annual_offset[rows] = missed - strip.annual

    def errors(self, strip: Strip) -> tuple[Array, Array]:
        """Return the errors in the flows' correlations: in each season, and of annual sums."""
        return (
            self.slope[:, strip.rows] * strip.seasonal + self.offset[:, strip.rows],
            strip.annual + self.annual_offset[strip.rows],
        )

    def __call__(self, strip: Strip) -> tuple[float, StripGradients]:
        """Return the cost of a strip, and its gradient."""
        (seasonal, annual), rows = self.errors(strip), strip.rows
        of_seasons, by_seasonal = squares(seasonal, self.weights[:, rows])
        of_years, by_annual = squares(annual, ANNUAL_CROSS * self.annual_weights[rows])
        # Long droughts should strike the sites together as much as dry years do.
        of_lasting, by_lasting = squares(
            strip.noises[-1] - self.annual_cross[rows], LASTING_CROSS * self.annual_weights[rows]
        )
        by_seasonal *= self.slope[:, rows]
        return of_seasons + of_years + of_lasting, StripGradients(
            by_seasonal, by_annual, by_lasting
        )


class Objective:
    """All the costs. Those between sites are worked out in the given precision."""

    def __init__(self, target: Target, marginals: Translated, precision: type = float) -> None:
        self.marginals = marginals
        self.sites = SiteCosts(target, marginals)
        self.pairs = PairCosts(target, marginals, self.sites.sd, precision)
        self.totals = target.totals and TotalCosts(target.totals, marginals, self.sites.linear_sd)

    def _strips(self, between: BetweenSites) -> Iterable[Strip]:
        """A total's statistics are sums over many rows, so a network takes them all at once."""
        return [Strip(between, slice(None))] if self.totals else between.strips()

    def relinearise(self, unknowns: LatentUnknowns) -> None:
        """Correct the costs by the exact statistics of this latent process."""
        latent = LatentCovariances(unknowns)
        exact = attained_statistics(latent.process(), self.marginals)
        self.sites.relinearise(latent, exact.annual_autocorrelation)
        for strip in self._strips(self.pairs.between_sites(latent)):
            self.pairs.relinearise(strip, exact)
            if self.totals:
                self.totals.relinearise(strip, exact)

    def __call__(self, unknowns: LatentUnknowns) -> tuple[float, LatentUnknowns]:
        """Return the cost, and its gradient."""
        latent = LatentCovariances(unknowns)
        by = Gradients(latent)
        cost = self.sites(latent, by)
        if latent.sites > 1:
            between = self.pairs.between_sites(latent)
            for strip in self._strips(between):
                of_pairs, by_strip = self.pairs(strip)
                cost += of_pairs
                if self.totals:
                    cost += self._of_totals(self.totals, strip, by, by_strip)
                strip.backward(by, by_strip)
            between.backward(by)
        return cost, latent.backward(by)

    def _of_totals(
        self, totals: TotalCosts, strip: Strip, by: Gradients, by_strip: StripGradients
    ) -> float:
        (cross, annual), wanted = self.pairs.errors(strip), self.pairs.wanted
        of_seasons, by_cross = totals.of_seasons(strip, wanted.cross + cross, by, by_strip)
        of_years, by_annual = totals.of_years(strip, wanted.annual_cross + annual, by, by_strip)
        by_strip.seasonal += self.pairs.slope * by_cross
        by_strip.annual += by_annual
        return of_seasons + of_years
