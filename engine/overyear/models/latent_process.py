"""Fitting the quantile tables, and the latent Gaussian process that they translate into flows."""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, outer, ratio
from overyear.marginals import copula, table_fitting
from overyear.marginals.distributions import Translated
from overyear.marginals.quantile_tables import ScoreGrid
from overyear.maths.autocorrelation import Amplified
from overyear.models.diagnostics import annual_autocovariance
from overyear.models.fit_log import FitLog
from overyear.models.protocol import Fit, Process, Target
from overyear.models.registry import MODELS
from overyear.models.statistics import Statistics
from overyear.options.fit import FitOptions

TABLES_A_STEP = 1_000
CALIBRATIONS = 2
PROJECTIONS = 300
LEAST_EIGENVALUE = 2e-3


def fit_quantile_tables(statistics: Statistics, flows: Array | None, log: FitLog) -> Translated:
    """Return tables with the statistics' moments, and the shape of the flows if there are any."""
    mean, sd, skewness = statistics.mean, statistics.sd, statistics.skewness
    wanted = mean.ravel(), sd.ravel(), skewness.ravel()
    parts = np.array_split(np.arange(mean.size), 1 + mean.size // TABLES_A_STEP)
    samples = None if flows is None else flows.reshape(len(flows), -1).T
    fitted = [
        _tables(None if samples is None else samples[part], *(each[part] for each in wanted))
        for part in log.steps("Marginals", parts)
    ]
    tables, lower, upper = (np.concatenate(each) for each in zip(*fitted, strict=True))
    marginals = Translated(
        flows=tables.reshape(*mean.shape, -1),
        pinned_from=lower.reshape(mean.shape),
        pinned_to=upper.reshape(mean.shape),
    )
    errors = {
        "mean": ratio(marginals.mean - mean, sd),
        "standard deviation": ratio(marginals.sd - sd, sd),
        "skewness": (marginals.skewness(sd) - skewness) / (1 + np.abs(skewness)),
    }
    for name, error in errors.items():
        size, place = log.worst(error)
        if size > 0.01:
            log.repair(
                "marginal", size, f"No table met a {name}: it is off by {size:.0%} ({place})."
            )
    return marginals


def _tables(samples: Array | None, mean: Array, sd: Array, skewness: Array) -> tuple[Array, ...]:
    """Return a table for each row of (table, value), and the bounds of their point masses."""
    if samples is None:
        shapes = table_fitting.shape_from_moments(mean, sd, skewness)
        grid, signed = ScoreGrid(*np.zeros((2, len(mean)))), np.ones(len(mean), bool)
    else:
        shapes, grid = table_fitting.shapes_from_samples(samples)
        signed = np.asarray((samples < 0).any(axis=1))
    tables = table_fitting.with_moments(shapes, grid, signed, mean, sd, skewness)
    return tables, grid.lower, grid.upper


def fit_latent_process(fit: Fit, target: Target, options: FitOptions, log: FitLog) -> Process:
    """Fit a linear model so that, once it is translated, it has the target's correlations.

    Each seasonal correlation has an equivalent one. Annual sums have none: translation adds
    variance that is all but uncorrelated from year to year, and would dilute the persistence. So
    the sites are first fitted apart, to learn how much it adds, and the persistence is amplified.
    """
    assert target.marginals is not None
    marginals, wanted = target.marginals, target.statistics
    seasonal, lag1_cross = latent_seasons(target, marginals, options, log)
    same_season = wanted.cross * outer(marginals.sd) - seasonal.cross * outer(seasonal.sd)
    added_at_lag0, unrelated = same_season.sum(axis=0), np.eye(wanted.sites)

    def latent_target(added: Array, gain: Array) -> Target:
        """Return the process's target, given the variance that translation adds to annual sums."""
        sd = np.sqrt(np.maximum(wanted.annual_sd**2 - added, 0.2 * wanted.annual_sd**2))
        shared = added_at_lag0 * outer(np.sqrt(ratio(added.clip(0), np.diag(added_at_lag0))))
        cross = ratio(wanted.annual_cross * outer(wanted.annual_sd) - shared, outer(sd)).clip(-1, 1)
        statistics = seasonal.replace(annual_sd=sd, annual_cross=np.where(unrelated, 1, cross))
        return Target(statistics, Amplified.of(target.persistence, gain), lag1_cross)

    latent = latent_target(np.diag(added_at_lag0), np.ones(wanted.sites))
    rounds = CALIBRATIONS if MODELS[options.model].long_memory else 0
    for _ in log.steps("Translation", range(rounds)):
        apart = latent.statistics.replace(
            cross=unrelated + 0 * wanted.cross, annual_cross=unrelated
        )
        trial = Target(apart, latent.persistence, unrelated * apart.lag1[..., None])
        process = fit(trial, options, FitLog(log.sites, log.seasons))
        own = process.autocovariance(wanted.seasons, wanted.seasons)
        linear = annual_autocovariance(own, seasonal.sd)[0]
        added = annual_autocovariance(marginals.within(own), marginals.sd)[0] - linear
        latent = latent_target(added, 1 + ratio(added, linear))
    return fit(latent, options, log)


def latent_seasons(
    target: Target, marginals: Translated, options: FitOptions, log: FitLog
) -> tuple[Statistics, Array | None]:
    """Return the process's seasonal statistics, and its lag-one correlations between sites.

    Its `sd` is the part of each flow's that is linear in the score: its weight in annual sums.
    """
    wanted, terms = target.statistics, marginals.hermite
    before = np.roll(terms, 1, axis=0)
    cross = copula.equivalent_correlation(wanted.cross, terms[:, :, None], terms[:, None])
    cross = np.where(np.eye(wanted.sites), 1, cross)
    lag1, lag1_cross = copula.equivalent_correlation(wanted.lag1, terms, before), None
    if target.lag1_cross is not None and (options.transition == "full" or wanted.seasons == 1):
        lag1_cross = copula.equivalent_correlation(
            target.lag1_cross, terms[:, :, None], before[:, None]
        )
    if lag1_cross is not None and options.transition == "full":
        asked = np.array([cross, lag1_cross])
        cross, lag1_cross = feasible = _jointly_feasible(asked)
        if (size := np.abs(feasible - asked).max()) > 1e-3:
            message = (
                f"For a full transition, the scores' correlations moved by at most {size:.3f}."
            )
            log.repair("covariance", size, message)
    zeros, weights = np.zeros_like(lag1), marginals.sd * terms[..., 0]
    return wanted.replace(
        mean=zeros, sd=weights, skewness=zeros, lag1=lag1, cross=cross
    ), lag1_cross


def _jointly_feasible(asked: Array) -> Array:
    """Move (lag 0 or 1, season, site, site) until each pair of neighbouring seasons is feasible."""
    lag0, lag1 = asked
    sites = lag0.shape[-1]
    for _ in range(PROJECTIONS):
        variances, axes = np.linalg.eigh(
            np.block([[lag0, lag1], [lag1.mT, np.roll(lag0, 1, axis=0)]])
        )
        if variances.min() > LEAST_EIGENVALUE / 2:
            break
        joint = axes * np.maximum(variances, LEAST_EIGENVALUE)[:, None] @ axes.mT
        both = (joint[:, :sites, :sites] + np.roll(joint[:, sites:, sites:], -1, axis=0)) / 2
        lag0, lag1 = np.where(np.eye(sites), 1, (both + both.mT) / 2), joint[:, :sites, sites:]
    return np.array([lag0, lag1])
