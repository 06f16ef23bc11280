"""Both forms of a record with gaps, whose series each cover other years."""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, outer, ratio
from overyear.limits import MIN_VALUES_A_SEASON
from overyear.maths import sample_moments
from overyear.network.links import Network

SHRINKAGE = 0.05
"""How far correlations are drawn toward zero before a regression leans on them."""

MOST_UNKNOWN = 0.05
"""A total with gaps in its parts counts as known if they leave no more of its variance open."""

SD_NOISE = 0.02
"""The error in a total's standard deviation that correlations over unlike years bring."""

MOST_CHANGE = 2.0


def totals_across_gaps(network: Network, local: Array) -> Array:
    """Return the totals of (year, season, site), with small missing parts found by regression.

    Among thirty reaches some one is nearly always missing, and the outlet would never be known.
    """
    total = network.convert_record(local, "local", "total")
    for season, flows in enumerate(local.swapaxes(0, 1)):
        known, mean = np.isfinite(flows), np.nanmean(flows, axis=0)
        sd, correlation = sample_moments.spread(flows), _correlation(flows)
        filled, unknown = flows.copy(), np.where(known.any(axis=1)[:, None], 0 * known, np.inf)
        scores, weights = sample_moments.standardise(flows), network.catchments * sd
        for year in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
            has, lacks = known[year], ~known[year]
            slopes = np.linalg.solve(correlation[np.ix_(has, has)], correlation[np.ix_(has, lacks)])
            filled[year, lacks] = mean[lacks] + sd[lacks] * (scores[year, has] @ slopes)
            left = correlation[np.ix_(lacks, lacks)] - correlation[np.ix_(lacks, has)] @ slopes
            unknown[year] = np.vecdot(weights[:, lacks] @ left, weights[:, lacks])
        filled = filled.clip(np.nanmin(flows, axis=0), np.nanmax(flows, axis=0))
        allowed = np.maximum(
            MOST_UNKNOWN * np.vecdot(weights @ correlation, weights),
            np.sort(unknown, axis=0)[MIN_VALUES_A_SEASON - 1],
        )
        estimate = network.to_total(filled)
        # An estimate is no evidence that a river has run dry.
        is_usable = (unknown <= allowed) & network.has_upstream & np.isnan(total[:, season])
        is_wet = ~(total[:, season] <= 0).any(axis=0) & (estimate > 0).any(axis=0)
        least = np.where(estimate > 0, estimate, np.inf).min(axis=0)
        estimate = np.where(is_wet, np.maximum(estimate, least), estimate)
        total[:, season][is_usable] = estimate[is_usable]
    return total


def agreed_moments(network: Network, local: Array, total: Array) -> tuple[Array, Array]:
    """Return the local flows' mean and standard deviation in one season, over all of its years.

    A local flow is known only in the years that its gauges share, which may have been wet or dry.
    Taken as they are, its moments would not add up to those of a longer record downstream. These
    are the generalised least squares estimates from both forms, each (year, site), in which a
    series with no gap has no error.
    """
    sites, sums = len(network.sites), 1.0 * network.catchments[network.has_upstream]
    series = np.hstack([local, total[:, network.has_upstream]])
    known = 1.0 * np.isfinite(series[np.isfinite(series).any(axis=1)])
    sampling = known.T @ known / outer(known.sum(axis=0)) - 1 / len(known)
    mean, sd = np.nanmean(series, axis=0), sample_moments.spread(series)
    members = np.vstack([np.eye(sites), sums])
    covariance = members @ (_correlation(local) * outer(sd[:sites])) @ members.T

    def correction(errors: Array, slopes: Array, misfit: Array, noise: Array) -> Array:
        """Return the likeliest change to the local values, given the totals' misfit."""
        contrast = np.hstack([-slopes, np.eye(len(slopes))])
        scatter = contrast @ errors @ contrast.T + np.diag(noise + (noise == 0))
        return np.asarray(-errors[:sites] @ contrast.T @ np.linalg.solve(scatter, misfit))

    misfit, variances = mean[sites:] - sums @ mean[:sites], np.diag(covariance)
    agreed = mean[:sites] + correction(
        covariance * sampling, sums, misfit, 1e-9 * variances[sites:]
    )
    is_positive = np.nanmin(local, axis=0) >= 0
    agreed = np.where(is_positive, agreed.clip(mean[:sites] / MOST_CHANGE), agreed)

    own = sample_moments.complete(sample_moments.correlation_matrix(local)) * outer(sd[:sites])
    parts = sums * (sums @ own)
    implied = parts.sum(axis=1)
    misfit = np.log(ratio(sd[sites:] ** 2 + (sd[sites:] == 0) * implied, implied, 1).clip(1e-3)) / 2
    errors = ratio(covariance**2, outer(variances)) * sampling
    change = correction(errors, ratio(parts, implied[:, None]), misfit, SD_NOISE**2 + 0 * misfit)
    return agreed, sd[:sites] * np.exp(change).clip(1 / MOST_CHANGE, MOST_CHANGE)


def _correlation(flows: Array) -> Array:
    """Return the correlations of (year, site), made positive definite."""
    variances, axes = np.linalg.eigh(
        sample_moments.complete(sample_moments.correlation_matrix(flows))
    )
    feasible = axes * variances.clip(0) @ axes.T
    feasible /= outer(np.sqrt(np.diag(feasible)))
    return np.asarray((1 - SHRINKAGE) * feasible + SHRINKAGE * np.eye(len(feasible)))
