"""What a fitted model keeps of its target, worked out without simulation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import numpy as np

from overyear.arrays import Array, diagonals, outer, ratio
from overyear.marginals.distributions import Marginals
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.hurst import CLIMATE_YEARS, climacogram_hurst
from overyear.models.fit_log import Repair
from overyear.models.protocol import Process
from overyear.models.statistics import ANNUAL_LAGS, Statistics, StoredStatistics
from overyear.serialization import Axes, Stored

if TYPE_CHECKING:
    import pandas as pd

OF_YEARS = ("annual_sd", "annual_cross", "annual_autocorrelation", "hurst")


class Diagnostics(Stored):
    """The model's own statistics, before negative flows are dealt with, and the fit's repairs."""

    attained: StoredStatistics
    hurst_interval: Annotated[Array, Axes("end site", gaps=True)]
    """The 95 % interval that the record allows; NaN if there is no record."""
    repairs: tuple[Repair, ...]
    warnings: tuple[str, ...]


def attained_statistics(process: Process, marginals: Marginals) -> Statistics:
    """Return the statistics of the flows that a process and its marginals make."""
    seasons = len(marginals.sd)
    latent = process.covariance(REFERENCE_HORIZON)
    own = marginals.within(process.autocovariance(seasons, CLIMATE_YEARS * seasons))

    cross, annual = [], np.zeros((marginals.sd.shape[1],) * 2)
    for season, sd in enumerate(marginals.sd):
        earlier = np.arange(season + 1)
        lagged = np.stack([latent(season, season - each) for each in range(season + 1)], axis=1)
        between = marginals.between(lagged, season, earlier)
        cross.append(_correlation(between[:, season] * outer(np.sign(sd))))
        weights = marginals.sd[earlier] * np.where(earlier < season, 2, 1)[:, None]
        annual += sd[:, None] * np.einsum("iej,ej->ij", between, weights)
    by_year = annual_autocovariance(own, marginals.sd)
    autocorrelation = ratio(by_year, by_year[0])
    autocorrelation[0] = 1
    scale = np.sqrt(own[:, 0]) * (marginals.sd > 0)  # a constant has no correlations
    found = Statistics(
        mean=marginals.mean,
        sd=marginals.sd * scale,
        skewness=marginals.skewness(process.skewness()),
        lag1=ratio(own[:, 1], scale * np.roll(scale, 1, axis=0), np.nan),
        cross=np.array(cross),
        annual_sd=np.sqrt(by_year[0]),
        annual_cross=_correlation(annual),
        annual_autocorrelation=autocorrelation[:ANNUAL_LAGS],
        hurst=climacogram_hurst(autocorrelation),
        dry_share=marginals.dry_share(),
    )
    if process.annual_level is None:
        return found
    of_years = attained_statistics(*process.annual_level)
    return found.replace(**{name: getattr(of_years, name) for name in OF_YEARS})


def attained_cross(process: Process, marginals: Marginals) -> Array:
    """Return the `cross` of `attained_statistics` alone, for a small part of the work."""
    latent = process.covariance(REFERENCE_HORIZON)
    return np.array(
        [
            _correlation(marginals.between(latent(season, 0), season, season) * outer(np.sign(sd)))
            for season, sd in enumerate(marginals.sd)
        ]
    )


def annual_autocovariance(own: Array, sd: Array) -> Array:
    """Return that of annual sums as (year, site), from the process's (season, lag, site)."""
    seasons, lags, _ = own.shape
    later, earlier = np.indices((seasons, seasons))
    apart = np.arange(lags // seasons)[:, None, None] * seasons + later - earlier
    pairs = own[np.where(apart < 0, earlier, later), np.abs(apart)]
    covariances: Array = np.einsum("ystl,stl->yl", pairs, sd[:, None] * sd)
    return covariances


def _correlation(covariance: Array) -> Array:
    symmetric = (covariance + covariance.mT) / 2
    return ratio(symmetric, outer(np.sqrt(np.maximum(diagonals(symmetric), 0))), np.nan)


def errors(target: Statistics, attained: Statistics) -> dict[str, Array]:
    """Return the model's error in each statistic, with NaN where the target has none.

    Means are in standard deviations, standard deviations are relative, and skewness is relative
    to 1 + |skewness|. The last axis is the site.
    """
    varies = np.where(target.sd > 0, 1, np.nan)
    annual_varies = np.where(target.annual_sd > 0, 1, np.nan)
    others = np.where(np.eye(target.sites), np.nan, 1)
    found = {
        "mean": ratio(attained.mean - target.mean, target.sd, np.nan),
        "sd": ratio(attained.sd, target.sd, np.nan) - 1,
        "skewness": varies * (attained.skewness - target.skewness) / (1 + np.abs(target.skewness)),
        "lag1": attained.lag1 - target.lag1,
        "cross": others * (attained.cross - target.cross),
        "annual_sd": ratio(attained.annual_sd, target.annual_sd, np.nan) - 1,
        "annual_cross": others * (attained.annual_cross - target.annual_cross),
        "hurst": annual_varies * (attained.hurst - target.hurst),
    }
    if target.dry_share is not None and attained.dry_share is not None:
        found["dry_share"] = attained.dry_share - target.dry_share
    return found


def comparison(
    target: Statistics, attained: Statistics, sites: Sequence[str], seasons: Sequence[str]
) -> pd.DataFrame:
    """Return a row for each value of each statistic, with the target's beside the model's."""
    import pandas as pd  # Dask workers load this module, and have no use for pandas

    names, parts = np.array(sites, dtype=object), []
    one, other = np.triu_indices(len(sites), 1)
    for statistic in errors(target, attained):
        values = np.array([getattr(target, statistic), getattr(attained, statistic)])
        labels = {"site": names}
        if statistic.endswith("cross"):
            values, labels = (
                values[..., one, other],
                {"site": names[one], "other_site": names[other]},
            )
        by_season = zip(seasons, *values, strict=True) if values.ndim == 3 else [(None, *values)]
        for season, wanted, kept in by_season:
            parts.append(
                pd.DataFrame(
                    {
                        "statistic": statistic,
                        "season": season,
                        **labels,
                        "target": wanted,
                        "model": kept,
                    }
                )
            )
    for lag, (wanted, kept) in enumerate(
        zip(target.annual_autocorrelation, attained.annual_autocorrelation, strict=False)
    ):
        row = {"statistic": "annual_autocorrelation", "lag": lag, "site": names}
        parts += [pd.DataFrame(row | {"target": wanted, "model": kept})] if lag else []
    columns = ["statistic", "season", "lag", "site", "other_site", "target", "model"]
    return pd.concat(parts, ignore_index=True).reindex(columns=columns)


def root_mean_square(error: Array) -> float:
    """Return the typical size of the errors that are known."""
    return float(np.sqrt(np.nanmean(error**2)))
