"""The statistics of a record, which a model is fitted to and then judged by."""

from __future__ import annotations

from typing import Annotated

import numpy as np

from overyear.arrays import Array, ratio
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.maths import sample_moments
from overyear.serialization import Axes, BySeason, BySite, Stored

ANNUAL_LAGS = 21


class StoredStatistics(Stored):
    """Seasonal and annual statistics. A correlation that is not known or not defined is NaN.

    Annual values are the sums of the seasons (Langousis and Koutsoyiannis 2006, eq. 1).
    """

    mean: BySeason
    sd: BySeason
    skewness: BySeason
    lag1: Annotated[Array, Axes("season site", gaps=True)]
    """The correlation of each season with the one before."""
    cross: Annotated[Array | None, Axes("season site site", gaps=True)]
    """The file of a wide basin leaves these out, and `FittedModel` works them out if asked."""
    annual_sd: BySite
    annual_cross: Annotated[Array, Axes("site site", gaps=True)]
    annual_autocorrelation: Annotated[Array, Axes("lag site")]
    """From lag 0, in years."""
    hurst: BySite
    dry_share: Annotated[Array | None, Axes("season site")] = None
    """How often each season is exactly zero, if that is known."""

    @property
    def seasons(self) -> int:
        """The number of seasons in a year."""
        return len(self.mean)

    @property
    def sites(self) -> int:
        """The number of sites."""
        return len(self.annual_sd)

    def with_cross(self, cross: Array) -> Statistics:
        """Return these statistics, with these correlations between sites."""
        return Statistics(**dict(self) | {"cross": cross})

    def without_cross(self) -> StoredStatistics:
        """Return these statistics, but for each season's correlations between sites."""
        return StoredStatistics(**dict(self) | {"cross": None})


class Statistics(StoredStatistics):
    """The same, with none left out."""

    cross: Annotated[Array, Axes("season site site", gaps=True)]

    def completed(self) -> Statistics:
        """Return these statistics with a plausible value for each unknown correlation."""
        return self.replace(
            lag1=np.nan_to_num(self.lag1),
            cross=np.array([sample_moments.complete(matrix) for matrix in self.cross]),
            annual_cross=sample_moments.complete(self.annual_cross),
        )


def annual_sums(flows: Array) -> Array:
    """Return the sums of (year, season, site) as (year, site), with NaN for a year with a gap.

    A site that would be left with too few years has its gaps filled instead, as many standard
    deviations from the mean as the rest of their year.
    """
    sums: Array = flows.sum(axis=1)
    sparse = np.isfinite(sums).sum(axis=0) < MIN_VALUES_A_SEASON
    if sparse.any():
        scores = sample_moments.standardise(flows)
        usual = ratio(np.nansum(scores, axis=1), np.isfinite(scores).sum(axis=1), np.nan)
        guesses = np.nanmean(flows, axis=0) + sample_moments.spread(flows) * usual[:, None]
        sums[:, sparse] = np.where(np.isnan(flows), guesses, flows).sum(axis=1)[:, sparse]
    return sums


def lag1_cross_correlations(flows: Array) -> Array:
    """Return Corr[X_s at a site, X_(s-1) at another] for (year, season, site), by season."""
    pairs = [(flows[1:, 0], flows[:-1, -1])]
    pairs += [(flows[:, season], flows[:, season - 1]) for season in range(1, flows.shape[1])]
    return np.array([sample_moments.correlations(later, earlier) for later, earlier in pairs])


def seasonal_autocorrelation(flows: Array, lags: int) -> Array:
    """Return each season's correlation with those before it, as (season, lag < lags, site)."""
    scores = np.where(sample_moments.spread(flows) > 0, sample_moments.standardise(flows), np.nan)
    series = np.pad(scores.reshape(-1, flows.shape[2]), ((lags, 0), (0, 0)), constant_values=np.nan)
    found = []
    for lag in range(lags):
        products = scores * series[lags - lag :][: len(series) - lags].reshape(flows.shape)
        found.append(ratio(np.nansum(products, axis=0), np.isfinite(products).sum(axis=0), np.nan))
    return np.stack(found, axis=1)


def cross_correlations(flows: Array) -> Array:
    """Return the correlations between the sites of (year, season, site), by season."""
    return np.array([sample_moments.correlation_matrix(season) for season in flows.swapaxes(0, 1)])


def measure(flows: Array, hurst: Array, lag1: Array) -> Statistics:
    """Return the statistics of (year, season, site), given two that are worked out with others."""
    annual = annual_sums(flows)
    return Statistics(
        mean=np.nanmean(flows, axis=0),
        sd=sample_moments.spread(flows),
        skewness=sample_moments.skewness(flows),
        lag1=lag1,
        cross=cross_correlations(flows),
        annual_sd=sample_moments.spread(annual),
        annual_cross=sample_moments.correlation_matrix(annual),
        annual_autocorrelation=sample_moments.autocorrelation(annual, ANNUAL_LAGS),
        hurst=hurst,
        dry_share=(flows == 0).sum(axis=0) / np.isfinite(flows).sum(axis=0),
    )
