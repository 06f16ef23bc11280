"""Sample moments along the first axis, passing over gaps.

Every estimator divides by n, so that variances and correlations agree with one another.
"""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Integers, Mask, outer, ratio
from overyear.limits import MIN_VALUES_A_SEASON

NEIGHBOURS = 8
"""An unknown correlation is inferred from so many other sites."""

ROUNDING = 1e-10
"""A spread this small, beside the values themselves, is rounding: the series is constant."""


def _anomalies(values: Array) -> tuple[Array, Array]:
    """Return the departures from the mean, and `spread`."""
    mean = np.nanmean if np.isnan(values).any() else np.mean  # the second is much the quicker
    anomalies = values - mean(values, axis=0)
    deviation = np.sqrt(mean(anomalies * anomalies, axis=0))
    return anomalies, np.where(deviation > ROUNDING * np.fmax.reduce(np.abs(values)), deviation, 0)


def spread(values: Array) -> Array:
    """Return the standard deviation, which is exactly zero for a constant."""
    return _anomalies(values)[1]


def standardise(values: Array) -> Array:
    """Return values with mean 0 and variance 1. A constant becomes zeros, and gaps stay gaps."""
    anomalies, deviation = _anomalies(values)
    return anomalies * ratio(np.ones_like(deviation), deviation)


def skewness(values: Array) -> Array:
    """Return the coefficient of skewness."""
    scores = standardise(values)
    third: Array = np.nanmean(scores * scores * scores, axis=0)
    return third


def correlations(first: Array, second: Array) -> Array:
    """Return Pearson's r between each column of first and each column of second.

    A pair uses the rows that both have. It is NaN if those are too few, or if one is constant.
    """
    x, y = standardise(first), standardise(second)
    has_x, has_y = np.isfinite(x), np.isfinite(y)
    fewest = MIN_VALUES_A_SEASON - 1  # ten years hold nine turns of the year
    if has_x.all() and has_y.all() and len(x) >= fewest:
        vary = np.outer(x.any(axis=0), y.any(axis=0))
        return np.where(vary, x.T @ y / len(x), np.nan).clip(-1, 1)
    x, y, in_x, in_y = np.where(has_x, x, 0), np.where(has_y, y, 0), 1.0 * has_x, 1.0 * has_y
    rows = in_x.T @ in_y
    sum_x, sum_y = x.T @ in_y, in_x.T @ y
    scatter_x = rows * ((x**2).T @ in_y) - sum_x**2
    scatter_y = rows * (in_x.T @ y**2) - sum_y**2
    usable = (np.minimum(scatter_x, scatter_y) > ROUNDING * rows**2) & (rows >= fewest)
    scale = np.sqrt(np.where(usable, scatter_x * scatter_y, 0))
    return np.clip(ratio(rows * (x.T @ y) - sum_x * sum_y, scale, np.nan), -1, 1)


def correlation_matrix(values: Array) -> Array:
    """Return the correlations among the columns, exactly symmetric and with a unit diagonal."""
    matrix = correlations(values, values)
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1)
    return matrix


def autocorrelation(values: Array, lags: int) -> Array:
    """Return the autocorrelation of (time, site) at the lags below `lags`, as (lag, site).

    Koutsoyiannis (2000), eq. 2, which divides by n at every lag. The pairs that gaps take away are
    taken to be like the others.
    """

    def lagged_sums(series: Array) -> Array:
        padded = np.concatenate([series, np.zeros((lags - 1, series.shape[1]))])
        later = np.lib.stride_tricks.sliding_window_view(padded, len(series), axis=0)
        return np.asarray(np.vecdot(later, series.T))

    known = np.isfinite(values)
    spanned = np.maximum.accumulate(known) & np.maximum.accumulate(known[::-1])[::-1]
    sums = lagged_sums(np.nan_to_num(standardise(values)))
    sums *= ratio(lagged_sums(1.0 * spanned), lagged_sums(1.0 * known))
    result = ratio(sums, sums[0]).clip(-1, 1)
    result[0] = 1
    return result


def complete(correlation: Array) -> Array:
    """Fill the unknown entries of a correlation matrix with what the other sites imply.

    Two sites never seen together are taken to be independent given the sites that are known to
    both. Pairs with no such site are filled in later rounds, and at last with zero.
    """
    filled = correlation.copy()
    while np.isnan(filled).any():
        known = np.isfinite(filled)
        before = np.nan_to_num(filled)
        have_shared = (1.0 * known) @ known > 0
        for one, lacking in enumerate(np.triu(~known & have_shared)):
            if (others := np.flatnonzero(lacking)).size:
                filled[one, others] = filled[others, one] = _implied(before, known, one, others)
        if np.array_equal(known, np.isfinite(filled)):
            return before
    return filled


def _implied(correlation: Array, known: Mask, one: int, others: Integers) -> Array:
    """Return one site's correlations with others, by regression on the sites closest to both."""
    closeness = np.where(
        known[one] & known[others], np.abs(correlation[one] * correlation[others]), -1
    )
    pairs = np.arange(len(others))
    shared = np.empty((len(others), NEIGHBOURS), int)
    is_used = np.empty(shared.shape)
    for place in range(NEIGHBOURS):
        shared[:, place] = closest = closeness.argmax(axis=1)
        is_used[:, place] = closeness[pairs, closest] >= 0
        closeness[pairs, closest] = -1
    among = correlation[shared[:, :, None], shared[:, None]] * outer(is_used)
    variances, axes = np.linalg.eigh(among)
    first, second = (
        np.vecmat(is_used * each, axes)
        for each in (correlation[one, shared], correlation[others[:, None], shared])
    )
    return np.asarray(np.vecdot(first / np.maximum(variances, 0.05), second).clip(-0.99, 0.99))
