"""The Split process of Langousis and Koutsoyiannis (2006), §3."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator
from scipy import fft

from overyear.arrays import Array, outer
from overyear.marginals.noise import Noise
from overyear.maths.circulant import CirculantFilter
from overyear.maths.compiled import compiled
from overyear.maths.mixing import mix_over, mixing_matrices
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.protocol import Covariance, Process, Simulator
from overyear.models.split.parts import Blend, Parts
from overyear.serialization import BySeason, BySite, SeasonMatrices, SiteMatrix

TABLE_VALUES = 2**24
"""The size of a table of Y's covariances. A few are kept at a time."""


class Split(Process):
    """X_s = e_s Y_s + W_s (eq. 14), where Y is an SMA of b H (eqs. 23 and 24).

    W is eq. 28 with ⁰f_s = diag(present_s) B_s, ¹f_s = diag(ahead_s) B_(s+1) and g = 0.
    """

    kind: Literal["split"] = "split"
    parts: Parts
    roots: SeasonMatrices  # B
    noise_skewness: BySeason  # μ3[R]
    lasting_root: SiteMatrix  # b
    lasting_noise_skewness: BySite  # μ3[H]

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""
        parts, sma = self.parts, self.parts.filter(years)
        seasons, sites = self.noise_skewness.shape
        noise, lasting_noise = Noise(self.noise_skewness), Noise(self.lasting_noise_skewness[None])
        roots, lasting_root = mixing_matrices(self.roots), mixing_matrices(self.lasting_root)
        loadings = np.array([parts.lasting, parts.present, parts.ahead], np.float32, order="C")
        size = batch_size(years, (sma.length + years * seasons) * sites)

        def make(randoms: Sequence[Generator]) -> Array:
            lasting = mix_over(lasting_root, lasting_noise.draw(randoms, sma.length))
            values = sma.apply_each(lasting[:, :, 0], years * seasons, together=size > 1)
            seasonal = mix_over(roots, noise.draw(randoms, years + 1))
            for own, noises in zip(values, seasonal.reshape(len(values), -1, sites), strict=True):
                _combine(own, noises, loadings)
            return values.reshape(-1, years, seasons, sites)

        return BatchSimulator(make, size)

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes."""
        parts, seasons = self.parts, len(self.roots)
        long_term = _filtered(parts.filter(years), self.lasting_root @ self.lasting_root.T, seasons)
        noises = self.roots @ self.roots.mT

        def covariance(season: int, lag: int) -> Array:
            season, earlier = season % seasons, (season - lag) % seasons
            total: Array = parts.lasting[season, :, None] * parts.lasting[earlier] * long_term(lag)
            if lag < 2:
                shared = (parts.ahead if lag else parts.present)[earlier]
                total += np.outer(parts.present[season], shared) * noises[season]
            if lag == 0:
                total += outer(parts.ahead[season]) * noises[(season + 1) % seasons]
            return total

        return covariance

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        return self.parts.autocovariance(lags)

    def skewness(self) -> Array:
        """Return the skewness as (season, site)."""
        seasonal = np.matvec(self.roots**3, self.noise_skewness)
        lasting = self.lasting_root**3 @ self.lasting_noise_skewness
        return Blend.of_third_moments(self.parts).apply(np.vstack([seasonal, lasting]))

    @model_validator(mode="after")
    def _check_seasons(self) -> Self:
        if len(self.parts.lasting) != len(self.roots):
            raise ValueError("the parts and the roots differ in their number of seasons")
        return self


def _filtered(sma: CirculantFilter, covariance: Array, few: int) -> Callable[[int], Array]:
    """Return the covariance at a lag of filtered noise, given that of the noise.

    The first few lags are worked out singly. For the rest, one transform a pair of sites gives a
    whole table of lags.
    """
    sites = len(covariance)
    rows = min(max(TABLE_VALUES // sites**2, 1), len(sma.gain))

    @lru_cache(maxsize=few)
    def single(lag: int) -> Array:
        return covariance * sma.overlap(lag)

    @lru_cache(maxsize=4)
    def table(index: int) -> Array:
        lags = range(len(sma.gain))[index * rows : (index + 1) * rows]
        gains, result = np.ascontiguousarray(sma.gain.T), np.empty((len(lags), sites, sites))
        for site in range(sites):
            overlaps = fft.irfft(gains[site] * gains[site:])[:, lags.start : lags.stop].T
            result[:, site, site:] = result[:, site:, site] = overlaps * covariance[site, site:]
        return result

    def at(lag: int) -> Array:
        index, row = divmod(min(lag % sma.length, -lag % sma.length), rows)
        return single(lag) if lag < few else table(index)[row]

    return at


@compiled
def _combine(values: Array, noise: Array, loadings: Array) -> None:
    """Turn Y into X in place, given U. Both are (step, site), and U runs a step further."""
    steps, sites = values.shape
    for step in range(steps):
        season = step % loadings.shape[1]
        lasting, present, ahead = loadings[0, season], loadings[1, season], loadings[2, season]
        row, now, following = values[step], noise[step], noise[step + 1]
        for site in range(sites):
            row[site] = (
                lasting[site] * row[site]
                + present[site] * now[site]
                + ahead[site] * following[site]
            )
