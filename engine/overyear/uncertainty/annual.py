"""The annual pivot: a drawn persistence, and the errors in a record's annual mean and variance.

The cosine transform all but diagonalises the covariance of a stationary series. So dividing each
coefficient by its standard deviation makes the series white, and multiplying by other standard
deviations gives it another persistence. While it is white, the series is lengthened backward with
fresh noise until it covers the record's years, which is far cheaper than simulating their seasons.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy import fft

from overyear.arrays import Array, Integers
from overyear.maths.circulant import whole_vectors
from overyear.maths.compiled import compiled
from overyear.maths.matrix_roots import symmetric_root
from overyear.maths.mixing import mixing_matrices
from overyear.maths.random_streams import Normals
from overyear.models.evidence import Evidence
from overyear.uncertainty.hurst import HurstPosterior

LEAST_VARIANCE = 1e-4
"""No cosine is taken to have less than this, where white noise has 1."""

LEAST_FREEDOM = 4


def cosine_variances(autocorrelation: Array) -> Array:
    """Return the variance of each orthonormal DCT-II coefficient of a stationary series.

    The autocorrelation is (lag, series), with as many lags as the series has steps.
    """
    steps = len(autocorrelation)
    lags, angles = np.arange(steps)[:, None], np.pi * np.arange(1, steps)[:, None] / steps
    cosines = fft.rfft(autocorrelation * (steps - lags), 2 * steps, axis=0).real[:steps]
    variances = 2 * cosines / steps - autocorrelation[0]
    sines = -fft.rfft(autocorrelation, 2 * steps, axis=0).imag[1:steps]
    variances[1:] -= 2 * sines / (steps * np.sin(angles))
    return np.asarray(np.maximum(variances, LEAST_VARIANCE))


class AnnualPivot:
    """Turns the model's annual scores into those of a river with a drawn persistence.

    They come out in units of the mean and the standard deviation that this river would have shown
    in the record's years, gaps and all.
    """

    def __init__(
        self,
        evidence: Evidence,
        posterior: HurstPosterior,
        cross: Array,
        years: int,
        since_record: int,
    ) -> None:
        """Prepare for `years` of scores, whose last `since_record` come after the record.

        `cross` is the correlation of annual flows between the sites.
        """
        record_years = len(evidence.coverage)
        length = fft.next_fast_len(max(years, record_years + since_record), real=True)
        self._fresh_years = length - years
        self._root = mixing_matrices(symmetric_root(cross))
        self._normals = Normals((self._fresh_years, len(cross)))
        fitted = cosine_variances(evidence.persistence.autocorrelation(np.arange(years)))
        self._whitening = (fitted**-0.5).astype(np.float32)
        self._variances = cosine_variances(posterior.autocorrelations(np.arange(length)))
        self._colouring = np.sqrt(self._variances).astype(np.float32)
        self._record = slice(length - since_record - record_years, length - since_record)
        self._counts = evidence.coverage.sum(axis=0)
        self._weights = (evidence.coverage / self._counts).astype(np.float32)
        self._bessel = (1 / (1 - (self._weights**2).sum(axis=0))).astype(np.float32)

    def draw(
        self,
        scores: Array,
        candidates: Integers,
        randoms: Sequence[Generator],
        mirrored: Sequence[int],
    ) -> Array:
        """Return the new scores for float32 (realization, year, site), given their candidates.

        Each realization's first so many years are `mirrored` about their mean while they are white.
        """
        white = _from_cosines(_to_cosines(scores) * self._whitening)
        for own, years in zip(white, mirrored, strict=True):
            own[:years] *= -1
        (fresh,) = self._normals.draw(randoms)
        cosines = _to_cosines(np.concatenate([fresh @ self._root, white], axis=1))
        colouring = self._colouring.take(candidates, axis=1).swapaxes(0, 1)
        series = np.ascontiguousarray(_from_cosines(cosines * colouring))
        for own in series:
            standardise(own[self._fresh_years :], own[self._record], self._weights, self._bessel)
        return series[:, self._fresh_years :]

    def spread(self, candidates: Integers, horizon: int) -> tuple[Array, Array]:
        """Return the variance of the new scores, and their degrees of freedom as a Student's t.

        They hold for the last `horizon` years, and are (draw, site) like the candidates.
        """
        variances, length = self._variances, len(self._variances)
        record: Array = np.zeros((length, len(self._counts)))
        record[self._record] = self._weights
        future = (np.arange(length)[:, None] >= length - horizon) / horizon
        record, future = (fft.dct(each, norm="ortho", axis=0) for each in (record, future))
        # A record sees the periods that are shorter than twice its length.
        is_seen = 1.0 * (np.arange(length)[:, None] * self._counts >= length)
        of_mean, shared, first, second = (
            np.take_along_axis(by_candidate, candidates, axis=0)
            for by_candidate in (
                variances.T @ record**2,
                variances.T @ (record * future),
                variances.T @ is_seen,
                variances.T**2 @ is_seen,
            )
        )
        squared_scale = (1 + of_mean - 2 * shared) / ((1 - of_mean) * self._bessel)
        freedom = (self._counts - 1) * first**2 / (second * is_seen.sum(axis=0))
        freedom = np.maximum(freedom, LEAST_FREEDOM)
        return squared_scale * freedom / (freedom - 2), freedom


def _to_cosines(series: Array) -> Array:
    return _each_series(fft.dct, series)


def _from_cosines(cosines: Array) -> Array:
    return _each_series(fft.idct, cosines)


def _each_series(transform: Callable[..., Array], series: Array) -> Array:
    """Transform (realization, year, site) along its years, each series as it would be alone."""
    count, years, sites = series.shape
    columns = np.zeros((years, whole_vectors(count * sites, years)), series.dtype)
    columns[:, : count * sites].reshape(years, count, sites)[:] = series.swapaxes(0, 1)
    columns = transform(columns, norm="ortho", axis=0, overwrite_x=True)
    return columns[:, : count * sites].reshape(years, count, sites).swapaxes(0, 1)


@compiled
def sample_moments(sample: Array, weights: Array, bessel: Array) -> tuple[Array, Array]:
    """Return the weighted mean and standard deviation of each column. A constant's is 1."""
    mean, variance = np.zeros_like(bessel), np.zeros_like(bessel)
    for year in range(len(weights)):
        for n in range(len(mean)):
            mean[n] += weights[year, n] * sample[year, n]
    for year in range(len(weights)):
        for n in range(len(mean)):
            variance[n] += weights[year, n] * (sample[year, n] - mean[n]) ** 2
    for n in range(len(mean)):
        variance[n] = variance[n] * bessel[n] if variance[n] > 1e-10 else 1
    return mean, np.sqrt(variance)


@compiled
def standardise(values: Array, sample: Array, weights: Array, bessel: Array) -> None:
    """Put (year, column) values in units of a sample's moments, in place."""
    mean, sd = sample_moments(sample, weights, bessel)
    for year in range(len(values)):
        for n in range(len(mean)):
            values[year, n] = (values[year, n] - mean[n]) / sd[n]
