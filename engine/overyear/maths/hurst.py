"""The Hurst coefficient, by maximum likelihood and from an autocorrelation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy  # loads its parts on first use, so that a Dask worker never does

from overyear.arrays import Array, Integers
from overyear.maths.autocorrelation import fgn_autocorrelation

LOWEST, HIGHEST = 0.5, 0.95
"""Rivers are not anti-persistent, and nearer to 1 a record cannot tell persistence from trend."""

LONGEST_BLOCK = 1_000
"""A longer record is taken as independent blocks, because the cost is cubic in the length."""

POSTERIOR_GRID = np.linspace(LOWEST, HIGHEST, 46)

CHI_SQUARED_95 = 3.8415
CLIMATE_YEARS = 25


class HurstEstimate(NamedTuple):
    """The most likely H at each site, and the ends of its 95 % profile-likelihood interval.

    Attributes:
        posterior: The probability of each H in `POSTERIOR_GRID`, as (H, site), from a flat prior
            and the restricted likelihood, which allows for the mean being estimated too.
    """

    best: Array
    low: Array
    high: Array
    posterior: Array


def estimate_hurst(annual: Array) -> HurstEstimate:
    """Fit fractional Gaussian noise of unknown mean and variance to (year, site), gaps and all.

    Sites with the same gaps share their factorisations. A constant site gets 0.5.
    """
    coarse, fine = np.linspace(LOWEST, HIGHEST, 19), np.linspace(LOWEST, HIGHEST, 901)
    deviances = np.zeros((len(coarse), 2, annual.shape[1]))
    by_lag = fgn_autocorrelation(coarse[:, None], np.arange(len(annual)))
    alike: dict[bytes, list[int]] = {}
    for site, known in enumerate(np.isfinite(annual).T):
        alike.setdefault(known.tobytes(), []).append(site)
    for group in map(np.array, alike.values()):
        known = np.flatnonzero(np.isfinite(annual[:, group[0]]))
        for years in np.array_split(known, 1 + len(known) // LONGEST_BLOCK):
            sites = group[np.ptp(annual[np.ix_(years, group)], axis=0) > 0]
            deviances[..., sites] += _deviances(by_lag, years, annual[np.ix_(years, sites)])
    profile = _spline_weights(coarse, fine) @ deviances[:, 0]
    restricted = _spline_weights(coarse, POSTERIOR_GRID) @ deviances[:, 1]
    posterior = np.exp((restricted.min(axis=0) - restricted) / 2)
    posterior[[0, -1]] /= 2  # the ends stand for half a step each
    likely = profile <= profile.min(axis=0) + CHI_SQUARED_95
    return HurstEstimate(
        best=fine[profile.argmin(axis=0)].round(4),
        low=fine[likely.argmax(axis=0)].round(4),
        high=fine[::-1][likely[::-1].argmax(axis=0)].round(4),
        posterior=posterior / posterior.sum(axis=0),
    )


def _deviances(by_lag: Array, years: Integers, values: Array) -> Array:
    """Return -2 log likelihood, but for a constant, at the best mean and variance for each H.

    `by_lag` is the autocorrelation as (H, lag). The result is (H, 2, site): first for the full
    likelihood, and then for the restricted one.
    """
    apart, lapack = np.abs(years[:, None] - years), scipy.linalg.lapack
    columns = np.column_stack([np.ones(len(years)), values - values.mean(axis=0)])
    whitened, log_determinants = np.empty((len(by_lag), *columns.shape)), np.empty((len(by_lag), 1))
    for place, autocorrelation in enumerate(by_lag):
        factor, _ = lapack.dpotrf(autocorrelation.take(apart).T, lower=True, overwrite_a=True)
        whitened[place], _ = lapack.dtrtrs(factor, columns, lower=True)
        log_determinants[place] = 2 * np.log(factor.diagonal()).sum()
    ones, white = whitened[..., :1], whitened[..., 1:]
    precision = ones.mT @ ones  # of the mean
    log_scatter = np.log(((white - ones * (ones.mT @ white) / precision) ** 2).sum(axis=1))
    full = len(years) * log_scatter + log_determinants
    return np.stack([full, full - log_scatter + np.log(precision[:, 0])], axis=1)


def _spline_weights(knots: Array, places: Array) -> Array:
    """Return (place, knot), which interpolates values at the knots by a not-a-knot cubic spline.

    SciPy has this spline, but its module takes longer to import than a small record takes to fit.
    """

    def basis(x: Array) -> Array:
        beyond = np.maximum(x - knots[2:-2, None], 0)
        return np.vstack([np.vander(x - knots.mean(), 4).T, beyond * beyond * beyond])

    return np.linalg.solve(basis(knots), basis(places)).T


def climacogram_hurst(autocorrelation: Array) -> Array:
    """Return the H implied by the variance of a mean over n years, given (lag < n, site).

    For fractional Gaussian noise that variance is n^(2H - 2) of one year's, for every n.
    """
    years = len(autocorrelation)
    weights = 1 - np.arange(1, years) / years
    variance = (1 + 2 * weights @ autocorrelation[1:]) / years
    hurst: Array = 1 + np.log(np.maximum(variance, years**-2.0)) / (2 * np.log(years))
    return hurst
