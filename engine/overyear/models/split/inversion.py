"""From the autocovariance of annual sums to that of the seasonal process Y: steps 2 and 3.

Eq. 19 of Langousis and Koutsoyiannis (2006) is a linear system c β = d, with one equation a year
and one unknown a season. Its generalised inverse is β = G cᵀ (c G cᵀ)⁻¹ d, which for G = I is
(B.45) and (B.46) of their report of 2003. Once embedded, each matrix is circulant, so the
system falls apart by frequency, and Y's spectrum is positive wherever that of its sums is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft

from overyear.arrays import Array
from overyear.maths.autocorrelation import Persistence
from overyear.maths.circulant import CirculantFilter

BLOCK_VALUES = 2**15
"""The size of the blocks in which `filter_gains` works, which stay in the cache."""


def annual_spectra(persistence: Persistence, years: int) -> Array:
    """Return the spectrum of the persistence over a period of years, as (frequency, site)."""
    half = CirculantFilter.with_autocovariance(persistence.autocorrelation, years).gain ** 2
    return np.concatenate([half, half[-2:0:-1]])


def filter_gains(weights: Array, shape: Array, relief: Array, annual: Array) -> Array:
    """Return the root of each site's `Inversion.spectrum` at unit variance, as (frequency, site).

    Each argument has a last axis of sites. They share the Fourier terms, and the spectrum is
    symmetric, so at a long horizon this is far quicker than an `Inversion` a site.
    """
    (seasons, sites), years = weights.shape, len(annual)
    length, season = seasons * years, np.arange(seasons)
    repaired = np.maximum(annual - _waves(years).T @ (relief * [[1], [2]]), 0)
    by_alias = np.exp(2j * np.pi * np.outer(season, season) / seasons)[:, None]
    spectrum = np.empty((length // 2 + 1, sites))
    blocks = 1 + len(spectrum) * sites // BLOCK_VALUES
    for block in np.array_split(np.arange(years // 2 + 1), blocks):
        terms = by_alias * np.exp(2j * np.pi * np.outer(block, season) / length)
        cosines, sines = terms.real.copy(), terms.imag.copy()
        summing = (cosines @ weights) ** 2 + (sines @ weights) ** 2
        response = np.exp(cosines @ shape) * summing
        response *= repaired[block] / (response * summing).mean(axis=0)
        frequencies = years * season[:, None] + block
        spectrum[np.minimum(frequencies, length - frequencies)] = response
    spectrum *= length / (2 * spectrum.sum(axis=0) - spectrum[0] - spectrum[-1])
    return np.sqrt(spectrum, out=spectrum)


def _waves(length: int) -> Array:
    """Return the rows that, averaged against a spectrum, give its lags 0 and 1."""
    return np.stack([np.ones(length), np.cos(2 * np.pi * np.arange(length) / length)])


class LongMemoryMoments(NamedTuple):
    """What step 1 needs to know of Y, or the gradients of these."""

    variance: Array
    lag1: Array
    annual_variance: Array
    annual_lag1: Array
    repair: Array
    """The annual variance that was added in lifting the spectrum to zero."""


class Inversion:
    """The spectrum of Y at one site. Arrays by frequency are (alias, annual frequency).

    Args:
        weights: What each season's Y adds to the annual sum, e σ.
        shape: The cosine coefficients of the logarithm of G's spectrum, one a season.
        relief: What W takes over of the annual autocorrelation at lags 0 and 1.
        annual: The spectrum of the annual autocorrelation, at every frequency.
    """

    def __init__(self, weights: Array, shape: Array, relief: Array, annual: Array) -> None:
        layout, length = (len(weights), len(annual)), len(weights) * len(annual)
        self._transfer = fft.fft(weights, length).reshape(layout)
        self._summing = np.abs(self._transfer) ** 2  # c
        self._metric = np.exp(fft.fft(shape, length).real).reshape(layout)  # G
        self._normal = (self._metric * self._summing**2).mean(axis=0)  # c G cᵀ
        self._wanted = annual - (relief * [1, 2]) @ _waves(len(annual))
        self._repaired = np.maximum(self._wanted, 0)  # (B.48)
        self._response = self._metric * self._summing / self._normal

    @property
    def spectrum(self) -> Array:
        """The spectrum over the whole period of seasons. Its mean is Y's variance."""
        spectrum: Array = (self._response * self._repaired).ravel()
        return spectrum

    def moments(self) -> LongMemoryMoments:
        """Return Y's first two autocovariances, those of its annual sums, and the repair."""
        spectrum, annual = self.spectrum, self._repaired
        variance, lag1 = (_waves(len(spectrum)) * spectrum).mean(axis=1)
        annual_variance, annual_lag1 = (_waves(len(annual)) * annual).mean(axis=1)
        return LongMemoryMoments(
            variance, lag1, annual_variance, annual_lag1, (annual - self._wanted).mean()
        )

    def gradients(self) -> LongMemoryMoments:
        """Return the gradient of each moment: by the weights, the shape, and then the relief."""
        seasons, years = self._summing.shape
        waves = _waves(seasons * years).reshape(2, seasons, years)
        by_annual = (waves * self._response).mean(axis=1)
        fed_back = by_annual[:, None] * self._summing
        common = self._metric * self._repaired / (self._normal * seasons * years)
        by_weights = 2 * common * (waves - 2 * fed_back) * self._transfer.conj()
        by_shape = common * self._summing * (waves - fed_back)
        transforms = fft.fft(np.stack([by_weights, by_shape], axis=1).reshape(2, 2, -1))
        kept = self._wanted > 0
        by_wanted = np.vstack([by_annual * kept, _waves(years) * kept, kept - 1.0])
        gradients = np.zeros((len(LongMemoryMoments._fields), 2 * seasons + 2))
        gradients[:2, :-2] = transforms[..., :seasons].real.reshape(2, -1)
        gradients[:, -2:] = by_wanted @ _waves(years).T * [-1, -2] / years
        return LongMemoryMoments(*gradients)
