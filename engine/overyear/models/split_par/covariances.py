"""The latent covariances as functions of unbounded unknowns, which Autograd can differentiate.

Any values of the unknowns give a stable process with unit variances, so the fit needs no
constraints, and its result no repair. The parts stand in the order Q, M, Y of `SplitPar`.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import autograd.numpy as np

from overyear.arrays import Array
from overyear.marginals.distributions import lagged_seasons
from overyear.maths.autoregression import MOST_CARRYOVER
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.matrix_roots import unit_rows
from overyear.models.split_par import long_memory
from overyear.models.split_par.primitives import (
    correlations,
    periodic_steady_state,
    running_products,
)
from overyear.models.split_par.process import SplitPar


class LatentUnknowns(NamedTuple):
    """What the fit varies."""

    shares: Array  # (season, 3, site): each part's standard deviation, but for a common factor
    memories: Array  # (season, 2, site): the arcsine of each autoregression's correlation
    mixture: Array  # (term, site): the logarithms of Y's weights
    factors: Array  # (season + 2, site, site): roots for each season's Q, then for M and for Y


class BetweenSites(NamedTuple):
    """The latent correlations between sites, and the parts that make them."""

    seasonal: Array  # (season, site, site)
    annual: Array  # of weighted annual sums
    lasting_noise: Array
    gain: Array  # (frequency, site): the root of Y's spectrum
    of_years: Array  # (3, site, site): Y's covariances at lags of 0 to 2 years
    of_parts: list[Array]  # Q's and M's correlations in each season


def strongest_memory(seasons: int) -> float:
    """Return the largest correlation from one season to the next that keeps a part stable."""
    return float(MOST_CARRYOVER ** (1 / seasons))


@cache
def _spectra() -> Array:
    """Return each exponential's spectrum."""
    gain = long_memory.mixture_filter(np.eye(len(long_memory.TIME_SCALES)), REFERENCE_HORIZON).gain
    return gain**2 + 1e-12


@cache
def to_lags(lags: int) -> Array:
    """Return the weights that turn a spectrum into so many lags from 0, as (lag, frequency)."""
    weights: Array = np.fft.irfft(np.eye(len(_spectra())))[:, :lags].T
    return weights


def outer_products(first: Array, second: Array) -> Array:
    """Return the outer products along the last axis."""
    return first[..., :, None] * second[..., None, :]


class LatentCovariances:
    """Those for some unknowns. `own` holds each site's autocorrelations over two years."""

    def __init__(self, unknowns: LatentUnknowns) -> None:
        self.unknowns = unknowns
        seasons, _, sites = unknowns.shares.shape
        self.seasons, self.sites = seasons, sites
        self.shares = unknowns.shares / np.sqrt(np.sum(unknowns.shares**2, axis=1, keepdims=True))
        self.memories = strongest_memory(seasons) * np.sin(unknowns.memories)
        weights = np.exp(unknowns.mixture)
        self.mixture = weights / np.sum(weights, axis=0)

        earlier, pairings = (
            lagged_seasons(seasons, 2 * seasons),
            long_memory.pairings(seasons, 2 * seasons),
        )
        self.spans = running_products(self.memories[earlier])  # (season, lag, 2, site)
        of_lasting = np.dot(
            pairings @ long_memory.decays(np.arange(pairings.shape[2])), self.mixture
        )
        self.short = self.shares[:, :2]
        self.lasting = self.shares[:, 2] / np.sqrt(of_lasting[:, 0])  # e
        self.own_short = self.short[:, None] * self.spans * self.short[earlier]
        self.own = (
            np.sum(self.own_short, axis=2)
            + self.lasting[:, None] * of_lasting * self.lasting[earlier]
        )

    def yearly_taps(self, weights: Array) -> Array:
        """Return Y's weights on three years in a weighted annual sum: (3, site)."""
        taps: Array = np.dot(long_memory.taps(self.seasons).T, weights * self.lasting)
        return taps

    @staticmethod
    def annual_lasting(of_years: Array, taps: Array) -> Array:
        """Return Y's part in the covariances of the annual sums that have these `yearly_taps`."""
        apart = (
            np.abs(long_memory.NEIGHBOURS[:, None] - long_memory.NEIGHBOURS)
            == np.arange(3)[:, None, None]
        )
        annual: Array = np.sum(of_years * np.matmul(np.matmul(taps.T, 1.0 * apart), taps), axis=0)
        return annual

    def between_sites(self, weights: Array) -> BetweenSites:
        """Return the correlations in each season, and of annual sums with these weights."""
        seasons, noises = self.seasons, correlations(self.unknowns.factors)
        fresh = np.sqrt(1 - self.memories**2)
        gain = np.sqrt(np.dot(_spectra(), self.mixture))
        of_years = noises[-1] * np.matmul(gain.T * to_lags(3)[:, None], gain)
        seasonal = outer_products(self.lasting, self.lasting) * np.tensordot(
            long_memory.pairings(seasons, 1)[:, 0, :2], of_years[:2], 1
        )
        annual, of_parts = self.annual_lasting(of_years, self.yearly_taps(weights)), []

        # `reach` is the weight in the annual sum of a season's value and of all that it carries on.
        loads = weights[:, None] * self.short
        follows = (
            np.arange(seasons)[:, None] - np.arange(2 * seasons)
            == np.arange(seasons)[:, None, None]
        )
        reach = np.tensordot(1.0 * follows, loads[:, None] * self.spans, 2) - loads / 2
        for part, noise in enumerate((noises[:seasons], noises[-2])):
            memory, share = self.memories[:, part], self.short[:, part]
            lag0 = periodic_steady_state(
                outer_products(memory, memory),
                outer_products(fresh[:, part], fresh[:, part]) * noise,
            )
            of_parts.append(lag0)
            seasonal = seasonal + outer_products(share, share) * lag0
            one_way = np.sum(lag0 * outer_products(reach[:, part], loads[:, part]), axis=0)
            annual = annual + one_way + one_way.T
        scale = np.diag(annual) ** -0.5
        annual = annual * outer_products(scale, scale)
        return BetweenSites(seasonal, annual, noises[-1], gain, of_years, of_parts)

    def process(self) -> SplitPar:
        """Return the process, with each autoregression's share folded into it."""
        roots = unit_rows(self.unknowns.factors)
        short = np.where(np.abs(self.short) < 1e-4, 1e-4, self.short)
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
