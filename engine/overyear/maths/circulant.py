"""The symmetric moving average (SMA), applied by circulant embedding.

A filter cut after some years loses the slowest variation, and a long one wastes noise. Embedded
in a period of twice the horizon, the filter whose spectrum is the square root of the wanted one
(Koutsoyiannis 2000, eq. 31) gives the wanted autocovariance exactly at every lag within the
horizon, and no step of the period differs from any other.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from overyear.arrays import Array, Integers, blocks
from overyear.maths.vectors import WIDTH

SHORTEST_HORIZON = 32
"""In a shorter period the filter's shape, and so the skewness, would depend on the horizon."""

REFERENCE_HORIZON = 128
"""The horizon, in years, for which models are fitted and their statistics are reported."""

MOST_BATCHED_YEARS = 500
"""Longer realizations are made one at a time."""

SLAB_VALUES = 2**18
"""Series are filtered in slabs of neighbours, of about this many values, to suit the cache."""

TRANSPOSED_VALUES = 2**15
"""A large array is transposed several times as quickly in blocks of this size."""

FFT_LANES = 4
"""SciPy transforms this many float32 series in the time of one, so no slab is narrower."""


def embedding_length(horizon: int) -> int:
    """Return the embedding's period for a horizon: twice as long, and quick to transform."""
    return 2 * int(fft.next_fast_len(max(horizon, SHORTEST_HORIZON), real=True))


def whole_vectors(columns: int, rows: int) -> int:
    """Return how many columns to transform, so that none is rounded by its place in a batch.

    SciPy takes columns a vector at a time, and may round any that are left over otherwise. Series
    far longer than any that is batched need no spare ones.
    """
    return columns + (-columns % WIDTH if rows <= 2 * MOST_BATCHED_YEARS else 0)


@dataclass(frozen=True)
class CirculantFilter:
    """A symmetric filter for each site, held as its gain (frequency, site)."""

    gain: Array

    @classmethod
    def with_autocovariance(
        cls, autocovariance: Callable[[Integers], Array], length: int
    ) -> CirculantFilter:
        """Return the filter that gives white noise this autocovariance, a (lag, site) function.

        Where the spectrum is negative it is set to zero, and the variance is restored.
        """
        wanted = autocovariance(np.arange(length // 2 + 1))
        spectrum = np.maximum(fft.dct(wanted, type=1, axis=0), 0)
        variance = fft.idct(spectrum, type=1, axis=0)[0]
        return cls(np.sqrt(spectrum * wanted[0] / np.where(variance > 0, variance, 1)))

    @property
    def length(self) -> int:
        """The number of steps in the embedding's period."""
        return 2 * (len(self.gain) - 1)

    def coefficients(self) -> Array:
        """Return the weights α as (lag, site); lag -j stands at length - j."""
        weights: Array = fft.irfft(self.gain, axis=0)
        return weights

    def autocovariance(self) -> Array:
        """Return the autocovariance of filtered unit white noise, laid out like the weights."""
        covariances: Array = fft.irfft(self.gain**2, axis=0)
        return covariances

    def overlap(self, lag: int) -> Array:
        """Return Σ α_r α_(r + lag) for each pair of sites.

        It turns the covariance of their noises into that of their filtered values at the lag.
        """
        weights = 2 * np.cos(2 * np.pi * lag * np.arange(len(self.gain)) / self.length)
        weights[[0, -1]] /= 2
        overlaps: Array = (self.gain.T * weights) @ self.gain / self.length
        return overlaps

    @cached_property
    def _amplitudes(self) -> Array:
        """The gain times the standard deviation of each part of white noise's transform."""
        deviations = np.full((len(self.gain), 1), np.sqrt(self.length / 2))
        deviations[[0, -1]] *= np.sqrt(2)  # these two frequencies have no imaginary part
        return np.asarray(self.gain * deviations, np.float32)

    def synthesise(self, noise: Array, keep: int) -> Array:
        """Return the first steps of filtered Gaussian noise, given that noise's transform.

        The transform of Gaussian white noise is itself such noise, so drawing it directly saves
        half the work. It is float32 (realization, real or imaginary, frequency, site), of unit
        variance. The result is (step, column), whose columns begin with (realization, site).
        """
        count, _, frequencies, sites = noise.shape
        spectrum = np.zeros((frequencies, whole_vectors(count * sites, frequencies)), np.complex64)
        used = spectrum[:, : count * sites].reshape(frequencies, count, sites).swapaxes(0, 1)
        used.real, used.imag = (noise * self._amplitudes).swapaxes(0, 1)
        return np.ascontiguousarray(fft.irfft(spectrum, axis=0, overwrite_x=True)[:keep])

    @cached_property
    def _gain_by_site(self) -> Array:
        by_site = np.empty(self.gain.shape[::-1], np.float32)
        for rows in blocks(self.gain.shape, TRANSPOSED_VALUES):
            by_site.T[rows] = self.gain[rows]
        return by_site

    def apply(self, noise: Array, keep: int) -> Array:
        """Filter (step, ..., site) in its own precision, and return the first `keep` steps.

        They are written over the noise: at a long horizon, fresh memory costs as much as the FFT.
        """
        gain = self._gain_by_site if noise.dtype == np.float32 else self.gain.T
        columns = noise.reshape(self.length, -1)
        sites = np.arange(columns.shape[1]) % len(gain)
        width = FFT_LANES * max(1, SLAB_VALUES // (FFT_LANES * self.length))
        for first in range(0, len(sites), width):
            slab = slice(first, first + width)
            spectrum = fft.rfft(columns[:, slab].T)
            spectrum *= gain[sites[slab]]
            columns[:keep, slab] = fft.irfft(spectrum, overwrite_x=True)[:, :keep].T
        return columns[:keep].reshape(keep, *noise.shape[1:])

    def apply_each(self, noises: Array, keep: int, *, together: bool) -> Array:
        """Return what `apply` makes of each realization's float32 noise.

        Short ones are quicker `together`, in one transform whose spare columns keep each from
        being rounded by its place. Long ones come singly.
        """
        if not together:
            (noise,) = noises
            return self.apply(noise, keep)[None]
        count, width = len(noises), noises[0, 0].size
        columns = np.zeros((self.length, count * width + -(count * width) % WIDTH), np.float32)
        used = columns[:, : count * width].reshape(self.length, count, width).swapaxes(0, 1)
        used[:] = noises.reshape(used.shape)
        spectrum = fft.rfft(columns, axis=0)
        spectrum *= self._gain_by_site.T[:, np.arange(columns.shape[1]) % self.gain.shape[1]]
        columns[:keep] = fft.irfft(spectrum, axis=0, overwrite_x=True)[:keep]
        return used[:, :keep].copy().reshape(count, keep, *noises.shape[2:])
