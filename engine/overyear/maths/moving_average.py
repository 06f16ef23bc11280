"""Moving averages of finitely many terms, and their coefficients (Koutsoyiannis 2000, §4.2)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # loads its parts on first use
from scipy import fft

from overyear.arrays import Array
from overyear.maths.matrix_roots import through_unit_rows, unit_rows

ITERATIONS = 1_000

LEAST_SPECTRUM = 1e-3
"""The first guess takes the spectrum's logarithm, so it lifts that of an infeasible sequence."""


@dataclass(frozen=True)
class FiniteFilter:
    """X_t = Σ w_r V_(t - r) at each site, with the weights w as (term, site).

    It answers the questions that a `CirculantFilter` does, for one horizon.
    """

    weights: Array
    horizon: int

    @property
    def length(self) -> int:
        """The steps of noise that make the horizon, each step of it from all the weights."""
        return self.horizon + len(self.weights) - 1

    def coefficients(self) -> Array:
        """Return the weights as (term, site)."""
        return self.weights

    def autocovariance(self) -> Array:
        """Return the autocovariance of filtered unit white noise as (lag < horizon, site)."""
        size = fft.next_fast_len(self.length, real=True)
        power = np.abs(fft.rfft(self.weights, size, axis=0)) ** 2
        covariances: Array = fft.irfft(power, size, axis=0)[: self.horizon]
        return covariances

    def overlap(self, lag: int) -> Array:
        """Return Σ w_(r + lag) w_r for each pair of a later and an earlier site (eqs. 48, 49)."""
        later = self.weights[lag:]
        return later.T @ self.weights[: len(later)]

    @cached_property
    def _gain(self) -> Array:
        size = 2 * fft.next_fast_len((self.length + 1) // 2, real=True)
        gain: Array = fft.rfft(self.weights.astype(np.float32), size, axis=0)
        return gain

    def apply(self, noise: Array, keep: int) -> Array:
        """Filter float32 (step, site), and return the first `keep` steps that have all terms."""
        spectrum = fft.rfft(noise, 2 * (len(self._gain) - 1), axis=0)
        spectrum *= self._gain
        filtered: Array = fft.irfft(spectrum, axis=0, overwrite_x=True)
        return filtered[len(self.weights) - 1 :][:keep]


def iterative_weights(autocorrelation: Array, *, symmetric: bool) -> Array:
    """Return the weights whose autocorrelation is nearest to this one, at its lags 0 to s.

    They are a_s … a_0 … a_s for the symmetric moving average (SMA, eq. 26), and a_0 … a_s for the
    backward one (BMA, eq. 21). The sequence need not be feasible, and the variance is exactly one.
    """
    best = scipy.optimize.minimize(
        weights_misfit,
        _first_guess(autocorrelation, symmetric),
        args=(autocorrelation, symmetric),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": ITERATIONS, "ftol": 1e-12, "gtol": 1e-7},
    ).x
    weights = unit_rows(_unfolded(best, symmetric))
    return weights if (weights**3).sum() >= 0 else -weights


def weights_misfit(
    coefficients: Array, autocorrelation: Array, symmetric: bool
) -> tuple[float, Array]:
    """Return the objective of eq. 37 for the coefficients a_0 … a_s, and its gradient (eq. 38).

    The weights are scaled to unit variance, which takes the place of the penalty λ.
    """
    unscaled = _unfolded(coefficients, symmetric)
    lags, terms = len(autocorrelation), len(unscaled)
    size = fft.next_fast_len(terms + lags, real=True)
    gain = fft.rfft(unit_rows(unscaled), size)
    error = fft.irfft(np.abs(gain) ** 2, size)[:lags] - autocorrelation
    by_weights = fft.irfft(4 * fft.rfft(error, size).real * gain, size)[:terms]
    gradient = through_unit_rows(by_weights, unscaled)
    if symmetric:
        gradient = gradient[lags - 1 :] * np.where(np.arange(lags), 2, 1)
    return float(error @ error), gradient


def _unfolded(coefficients: Array, symmetric: bool) -> Array:
    return np.concatenate([coefficients[:0:-1], coefficients]) if symmetric else coefficients


def _first_guess(autocorrelation: Array, symmetric: bool) -> Array:
    """Return the closed solution (eq. 31), or for the BMA the same gain with the least delay.

    Many sequences solve eq. 21. Starting here leads to the one that gathers its weight in the
    first terms, as eq. 30 does, and so asks the least skewness of the noise.
    """
    lags = len(autocorrelation)
    fading = np.pad(autocorrelation, (0, 3 * lags), mode="linear_ramp")
    gain = np.sqrt(np.maximum(fft.dct(fading, type=1), LEAST_SPECTRUM))
    if not symmetric:
        cepstrum = fft.irfft(np.log(gain))
        cepstrum[1 : len(gain) - 1] *= 2
        gain = np.exp(fft.rfft(cepstrum[: len(gain)], len(cepstrum)))
    guess: Array = fft.irfft(gain)[:lags]
    return guess
