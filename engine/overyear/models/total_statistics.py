"""The statistics of the totals that a model of local flows adds up to."""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, diagonals, outer, ratio
from overyear.marginals.distributions import Marginals
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.hurst import CLIMATE_YEARS, climacogram_hurst
from overyear.models.protocol import Process
from overyear.models.statistics import ANNUAL_LAGS, Statistics
from overyear.network.links import Network

YEAR_LAGS = (1, 2, 3, 6, 12, 24)
"""The covariances between two sites' years are worked out at these lags, and interpolated."""


def summed_statistics(
    network: Network, process: Process, marginals: Marginals, local: Statistics
) -> Statistics:
    """Return the totals' statistics, given the model's local ones, whose skewness they borrow."""
    sums, sd, seasons = 1.0 * network.catchments, marginals.sd, range(local.seasons)
    latent = process.covariance(REFERENCE_HORIZON)

    def between(season: int, lag: int) -> Array:
        earlier = (season - lag) % local.seasons
        flows = marginals.between(latent(season, lag), season, earlier)
        return np.asarray(flows * np.outer(sd[season], sd[earlier]))

    same = sums @ (np.nan_to_num(local.cross) * outer(local.sd)) @ sums.T
    total_sd = np.sqrt(diagonals(same).clip(0))
    lagged = np.array([np.vecdot(sums @ between(season, 1), sums) for season in seasons])
    annual = sums @ (np.nan_to_num(local.annual_cross) * outer(local.annual_sd)) @ sums.T
    annual_sd = np.sqrt(np.diag(annual).clip(0))

    # A year apart, two sites' scores are so weakly correlated that their flows follow linearly.
    hermite = getattr(marginals, "hermite", None)
    loads = sd if hermite is None else sd * hermite[..., 0]
    shared = []
    for years in YEAR_LAGS:
        pairs = sum(
            latent(one, years * local.seasons + one - other) * np.outer(loads[one], loads[other])
            for one in seasons
            for other in seasons
        )
        shared.append(np.vecdot(sums @ (pairs * (1 - np.eye(local.sites))), sums))
    lags = np.arange(1, CLIMATE_YEARS)
    others = [np.interp(np.log(lags), np.log(YEAR_LAGS), each) for each in np.transpose(shared)]
    own = local.annual_autocorrelation[np.minimum(lags, ANNUAL_LAGS - 1)] * local.annual_sd**2
    autocorrelation = ratio(own @ sums.T + np.transpose(others), annual_sd**2)
    autocorrelation = np.vstack([np.ones(local.sites), autocorrelation])
    return local.replace(
        mean=local.mean @ sums.T,
        sd=total_sd,
        lag1=ratio(lagged, total_sd * np.roll(total_sd, 1, axis=0), np.nan),
        cross=ratio((same + same.mT) / 2, outer(total_sd), np.nan),
        annual_sd=annual_sd,
        annual_cross=ratio((annual + annual.T) / 2, outer(annual_sd), np.nan),
        annual_autocorrelation=autocorrelation[:ANNUAL_LAGS],
        hurst=np.where(network.has_upstream, climacogram_hurst(autocorrelation), local.hurst),
    )
