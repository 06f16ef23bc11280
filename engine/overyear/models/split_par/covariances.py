"""Each site's latent covariances as functions of unbounded unknowns, and the way back.

Any values of the unknowns give a stable process with unit variances, so the fit needs no
constraints, and its result no repair. The parts stand in the order Q, M, Y of `SplitPar`.

Gradients are found in reverse: each cost adds to `Gradients` what it owes to the quantities that it
read, and `LatentCovariances.backward` takes the sums back to the unknowns. Throughout, `by_x` is
the gradient of the cost with respect to x.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from overyear.arrays import Array
from overyear.marginals.distributions import lagged_seasons
from overyear.maths.autoregression import MOST_CARRYOVER
from overyear.models.split_par import long_memory
from overyear.models.split_par.process import SplitPar

TINY = 1e-9
"""Shares and memories stay this far from zero, so that a product can be divided by its factors."""


class LatentUnknowns(NamedTuple):
    """What the fit varies. It works between sites in the precision of `factors`."""

    shares: Array  # (season, 3, site): each part's standard deviation, but for a common factor
    memories: Array  # (season, 2, site): the arcsine of each autoregression's correlation
    mixture: Array  # (term, site): the logarithms of Y's weights
    factors: Array  # (season + 2, site, noise): roots for each season's Q, then for M and for Y


class Lags:
    """How the seasons of two years are related. Most arrays start with (season, lag)."""

    def __init__(self, seasons: int) -> None:
        self.earlier = lagged_seasons(seasons, 2 * seasons)
        self.years_back = -((np.arange(seasons)[:, None] - np.arange(2 * seasons)) // seasons)
        pairings = long_memory.pairings(seasons, 2 * seasons)
        self.decays = pairings @ long_memory.decays(np.arange(pairings.shape[2]))

        # These sum over (season, lag), flattened, into one season.
        is_later = np.repeat(np.eye(seasons), 2 * seasons, axis=1)
        is_earlier = 1.0 * (self.earlier == np.arange(seasons)[:, None, None])
        self.at_ends = is_later + is_earlier.reshape(seasons, -1)
        self.on_the_way = (is_earlier.cumsum(axis=2) - is_earlier).reshape(seasons, -1)
        self.onward = (is_earlier * (self.years_back == 0)).reshape(seasons, -1)

    def in_annual_sums(self, weights: Array) -> Array:
        """Return each covariance's weight in those of weighted annual sums, 0 and 1 years apart."""
        both_ways = np.where(np.arange(self.earlier.shape[1]), 2, 1)
        counts = np.array([(self.years_back == 0) * both_ways, self.years_back == 1])
        found: Array = counts[..., None] * weights[:, None] * weights[self.earlier]
        return found


lags_of = cache(Lags)


def strongest_memory(seasons: int) -> float:
    """Return the largest correlation from one season to the next that keeps a part stable."""
    return float(MOST_CARRYOVER ** (1 / seasons))


def combined(weights: Array, values: Array) -> Array:
    """Return the sums that a matrix of weights makes along the first axes of the values."""
    sums: Array = weights @ values.reshape(weights.shape[1], -1)
    return sums.reshape(len(weights), *values.shape[-2:])


def squares(errors: Array, weights: Array | float) -> tuple[float, Array]:
    """Return a weighted sum of squares, and its gradient."""
    pulls = weights * errors
    return float(np.vdot(pulls, errors)), 2 * pulls


def _off_zero(values: Array, least: float = TINY) -> Array:
    return np.where(np.abs(values) < least, least, values)


class Gradients:
    """The gradient of the cost with respect to each quantity of `LatentCovariances`."""

    def __init__(self, latent: LatentCovariances) -> None:
        self.shares = np.zeros(latent.shares.shape)
        self.loads = np.zeros(latent.loads.shape)
        self.memories = np.zeros(latent.memories.shape)
        self.mixture = np.zeros(latent.mixture.shape)
        self.spans = np.zeros(latent.spans.shape)
        self.own = np.zeros(latent.own.shape)
        self.own_short = np.zeros(latent.spans.shape)
        self.roots = np.zeros_like(latent.roots)


class LatentCovariances:
    """Those for some unknowns.

    Attributes:
        shares: Each part's standard deviation, as (season, 3, site).
        loads: The same, but that Y's is e, which allows for its interpolation.
        memories: Q's and M's correlation with the season before, as (season, 2, site).
        mixture: Y's weights, as (term, site).
        spans: Q's and M's autocorrelations over two years, as (season, lag, 2, site).
        own_short: What those add to `own`.
        own: Each site's autocorrelations, as (season, lag, site).
    """

    def __init__(self, unknowns: LatentUnknowns) -> None:
        self.unknowns = unknowns
        self.seasons, _, self.sites = unknowns.shares.shape
        self.lags = lags = lags_of(self.seasons)
        self._size = np.sqrt((unknowns.shares**2).sum(axis=1, keepdims=True))
        self.shares = _off_zero(unknowns.shares / self._size)
        self.memories = _off_zero(strongest_memory(self.seasons) * np.sin(unknowns.memories))
        weights = np.exp(unknowns.mixture - unknowns.mixture.max(axis=0))
        self.mixture = weights / weights.sum(axis=0)

        self.spans = np.ones((*lags.earlier.shape, 2, self.sites))
        np.cumprod(self.memories[lags.earlier[:, :-1]], axis=1, out=self.spans[:, 1:])
        self._of_lasting = lags.decays @ self.mixture
        self.loads = self.shares.copy()
        self.loads[:, 2] /= np.sqrt(self._of_lasting[:, 0])
        self.short, self.lasting = self.loads[:, :2], self.loads[:, 2]
        self._short_ends = self.short[:, None] * self.short[lags.earlier]
        self._lasting_ends = self.lasting[:, None] * self.lasting[lags.earlier]
        self.own_short = self._short_ends * self.spans
        self.own = self._lasting_ends * self._of_lasting
        self.own += self.own_short[:, :, 0]
        self.own += self.own_short[:, :, 1]

    @cached_property
    def _lengths(self) -> Array:
        factors = self.unknowns.factors
        return np.asarray(np.sqrt(np.vecdot(factors, factors)))[..., None]

    @cached_property
    def roots(self) -> Array:
        """The roots of the noises' correlation matrices, laid out like the factors."""
        return self.unknowns.factors / self._lengths

    def yearly_taps(self, weights: Array) -> Array:
        """Return Y's weights on three years in a weighted annual sum: (3, site)."""
        return long_memory.taps(self.seasons).T @ (weights * self.lasting)

    def yearly_taps_back(self, weights: Array, by_taps: Array, by: Gradients) -> None:
        """Pass on a gradient with respect to `yearly_taps(weights)`."""
        by.loads[:, 2] += weights * (long_memory.taps(self.seasons) @ by_taps)

    def backward(self, by: Gradients) -> LatentUnknowns:
        """Return the gradient with respect to the unknowns."""
        lags, shares = self.lags, self.shares
        # A product's derivative by one of its factors is the product over that factor.
        short = (by.own_short + by.own[:, :, None]) * self.own_short
        by_memories = combined(lags.on_the_way, short + by.spans * self.spans) / self.memories
        by_of_lasting = by.own * self._lasting_ends
        lasting = (by_of_lasting * self._of_lasting).reshape(-1, self.sites)
        by_logs = by.loads * self.loads
        by_logs[:, :2] += combined(lags.at_ends, short)
        by_logs[:, 2] += lags.at_ends @ lasting
        by_of_lasting[:, 0] -= by_logs[:, 2] / (2 * self._of_lasting[:, 0])
        by_shares = by.shares + by_logs / shares
        decays = lags.decays.reshape(len(lasting), -1)
        by_mixture = by.mixture + decays.T @ by_of_lasting.reshape(lasting.shape)

        slopes = strongest_memory(self.seasons) * np.cos(self.unknowns.memories)
        return LatentUnknowns(
            shares=(by_shares - shares * (by_shares * shares).sum(axis=1)[:, None]) / self._size,
            memories=(by.memories + by_memories) * slopes,
            mixture=self.mixture * (by_mixture - (by_mixture * self.mixture).sum(axis=0)),
            factors=(by.roots - self.roots * np.vecdot(by.roots, self.roots)[..., None])
            / self._lengths,
        )

    def process(self) -> SplitPar:
        """Return the process, with each autoregression's share folded into it."""
        roots = self.roots.astype(float)
        roots /= np.linalg.norm(roots, axis=-1, keepdims=True)
        short = _off_zero(self.short, 1e-4)
        transitions = self.memories * short / np.roll(short, 1, axis=0)
        scales = short * np.sqrt(1 - self.memories**2)
        return SplitPar(
            quick_transitions=transitions[:, 0],
            quick_roots=scales[:, 0, :, None] * roots[:-2],
            lingering_transitions=transitions[:, 1],
            lingering_scales=scales[:, 1],
            lingering_root=roots[-2],
            lasting_scales=self.lasting,
            lasting_mixture=self.mixture,
            lasting_root=roots[-1],
        )
