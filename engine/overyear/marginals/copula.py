"""The Gaussian copula: from the correlation of two normal scores to that of their flows, and back.

This is the Nataf model. Each quantile function enters through its Hermite coefficients, whose last
axis is the term, and whose leading axes broadcast with the correlations.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from overyear.arrays import Array, Block, blocks, ratio

PAIRS_AT_ONCE = 4_500
"""The series of so many pairs fit the processor's cache."""

CORRELATIONS_AT_ONCE = 16_000
"""So many fit it where their series are not kept."""

NEWTON_STEPS = 12
SETTLED = 1e-7
"""Newton's method converges quadratically, so a step this small leaves only rounding."""


def mehler_series(first: Array, second: Array) -> Array:
    """Return the coefficients of ρ, ρ² and so on in two flows' correlation, as (term, ...)."""
    return np.multiply(_terms_first(first), _terms_first(second), order="C")


def sum_series(series: Array, latent: Array) -> Array:
    """Return the correlation of flows that have this series, from that of their scores."""
    value = series[-1] * latent
    for coefficient in series[-2::-1]:
        value += coefficient
        value *= latent
    return np.asarray(value)


def translate(latent: Array, of_rows: Array, of_columns: Array) -> Array:
    """Return a matrix of flows' correlations, from that of their scores.

    Each term of the series is a matrix of rank one, which BLAS adds without forming it.
    """
    flows, of_columns = np.zeros(latent.shape), np.ascontiguousarray(of_columns.T)
    rows_at_once = max(CORRELATIONS_AT_ONCE // latent.shape[1], 1)
    for (rows,) in blocks(latent.shape[:1], rows_at_once):
        value, scores = flows[rows].T, latent[rows].T  # BLAS works in place on Fortran's order
        for first, second in zip(of_rows[rows].T[::-1], of_columns[::-1], strict=True):
            blas.dger(1, second, first, a=value, overwrite_a=True)
            value *= scores
    return flows


def flow_correlation(latent: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Return the correlation of two flows, and its slope, from the correlation of their scores."""
    latent = _for_each_pair(latent, first, second)
    value, slope = np.empty(latent.shape), np.empty(latent.shape)
    for block, series in _series_in_blocks(latent.shape, first, second):
        value[block], slope[block] = _with_slope(series, latent[block])
    return value, slope


def equivalent_correlation(wanted: Array, first: Array, second: Array) -> Array:
    """Return the correlation of scores that gives flows the wanted one, or comes near it.

    Flows that are mostly dry can hardly be less correlated than unrelated ones. Their scores are
    not driven to -1 for the last hundredth.
    """
    wanted = _for_each_pair(wanted, first, second)
    latent = np.empty(wanted.shape)
    for block, series in _series_in_blocks(wanted.shape, first, second):
        found = _invert(series.reshape(len(series), -1), wanted[block].ravel())
        latent[block] = found.reshape(series.shape[1:])
    return latent


def _invert(series: Array, wanted: Array) -> Array:
    """Solve (term, pair) by Newton's method, falling back on bisection."""
    least = series[1::2].sum(axis=0) - series[::2].sum(axis=0)
    wanted = np.maximum(wanted, np.minimum(least + 0.01, 0))
    low, high = -np.ones_like(wanted), np.ones_like(wanted)
    found, latent, pairs = np.empty(wanted.shape), wanted, np.arange(len(wanted))
    for _ in range(NEWTON_STEPS):
        value, slope = _with_slope(series, latent)
        low, high = np.where(value <= wanted, latent, low), np.where(value >= wanted, latent, high)
        step = latent + ratio(wanted - value, slope, np.inf)
        step = np.where((low <= step) & (step <= high), step, (low + high) / 2)
        moving = np.flatnonzero(np.abs(step - latent) > SETTLED)
        found[pairs] = latent = step
        if not moving.size:
            break
        if 2 * moving.size < pairs.size:  # then leaving the others out repays the copying
            series, pairs = series.take(moving, axis=1), pairs[moving]
            wanted, latent, low, high = (each[moving] for each in (wanted, latent, low, high))
    return found


def _with_slope(series: Array, latent: Array) -> tuple[Array, Array]:
    value, slope = np.zeros(latent.shape), np.zeros(latent.shape)
    for coefficient in series[::-1]:
        value += coefficient
        slope *= latent
        slope += value
        value *= latent
    return value, slope


def _for_each_pair(values: Array, first: Array, second: Array) -> Array:
    shape = np.broadcast_shapes(values.shape, first.shape[:-1], second.shape[:-1])
    return np.broadcast_to(values, shape)


def _series_in_blocks(
    shape: tuple[int, ...], first: Array, second: Array
) -> Iterator[tuple[Block, Array]]:
    """Yield each block of an array of pairs, and its `mehler_series`."""
    first, second = (np.broadcast_to(_by_term(x), (*shape, x.shape[-1])) for x in (first, second))
    for block in blocks(shape, PAIRS_AT_ONCE):
        yield block, mehler_series(first[block], second[block])


def _terms_first(terms: Array) -> Array:
    return terms.transpose(-1, *range(terms.ndim - 1))


def _by_term(terms: Array) -> Array:
    """Return the same array, with each term's coefficients side by side in memory."""
    return np.ascontiguousarray(_terms_first(terms)).transpose(*range(1, terms.ndim), 0)
