"""Fitting the coupled model: the steps of Koutsoyiannis (2001), §6."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from overyear.arrays import Array, diagonals, outer, ratio
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.maths import sample_moments
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.random_streams import stream
from overyear.models.annual_sums.matching import MOSTLY_DRY
from overyear.models.coupled import skewness, weights
from overyear.models.coupled.fit_seasonal import fit_latent_seasonal, fit_seasonal
from overyear.models.coupled.moments import TotalMoments
from overyear.models.coupled.noise_skewness import with_skewness
from overyear.models.coupled.process import Coupled, YearByYear
from overyear.models.coupled.seasonal import Seasonal
from overyear.models.coupled.transformation import Total
from overyear.models.coupled.translation import Translation
from overyear.models.fit_log import FitLog
from overyear.models.latent_process import fit_latent_process, fit_quantile_tables
from overyear.models.mpar.fit import fit_par1
from overyear.models.mpar.process import Mpar
from overyear.models.protocol import Target
from overyear.models.registry import models_where
from overyear.models.sma.fit import fit_sma
from overyear.models.sma.process import MovingAverage
from overyear.models.statistics import Statistics, annual_sums, lag1_cross_correlations
from overyear.options.fit import FitOptions

REPETITIONS = 100
NOTABLE = 0.01
NOTABLY_DRY = 0.005


def fit_coupled(target: Target, options: FitOptions, log: FitLog) -> Coupled:
    """Fit the two levels, join them, and restore the skewness that joining wears down.

    Raises:
        InputError: A year has one season, or the seasonal model cannot have a full transition.
    """
    wanted = target.statistics
    if wanted.seasons == 1:
        raise InputError(
            "The coupled model splits years into seasons, and here a year has only one. Use "
            f"--model {models_where(lambda model: model.annual_only)} for annual flows, or fit a "
            "record with more seasons."
        )
    if target.marginals is not None:
        return _fit_translated(target, target.marginals, options, log)
    seasonal_log = replace(log, repairs=[])  # a calibration may refit, and replace its repairs
    seasonal = fit_seasonal(target, wanted.skewness, options, seasonal_log)
    with _annual_log(log) as annual_log:
        annual = _fit_annual(_annual_target(target, seasonal), options, annual_log)
    process = _join(annual, seasonal, target, options, seasonal_log)
    if options.skewness_method == "monte-carlo":
        if wanted.seasons == 2 and target.flows is None:  # no record says what the annual one is
            process = skewness.calibrate_annual(process, wanted.skewness, log)
        process = _calibrated(process, target, options, seasonal_log)
    log.repairs += [repair for repair in seasonal_log.repairs if repair.kind != "skewness"]
    years = skewness.LONG_RUN * skewness.round_years(wanted.sd.size * (process.repetitions or 1))
    process = process.replace(measured_skewness=skewness.simulated_skewness(process, years))
    _report(process, target, log)
    _note_false_dry_seasons(process, target, options, log)
    return process


def _fit_translated(
    target: Target, marginals: Translated, options: FitOptions, log: FitLog
) -> Coupled:
    """Fit each level as a latent Gaussian process under quantile tables of its own."""
    if options.root == "optimised":  # normal noise has no skewness to weigh
        options = options.model_copy(update={"root": "symmetric"})
    seasonal, latent = fit_latent_seasonal(target, marginals, options, log)
    yearly = _annual_target(target, seasonal)
    with _annual_log(log) as annual_log:
        tables = fit_quantile_tables(yearly.statistics, yearly.flows, annual_log)
        # A year can be no drier or wetter than its seasons can make it, even after rounding.
        least, most = marginals.flows[..., [0, -1]].sum(axis=0).T[..., None]
        margin = 1e-6 * (most > least)
        tables = tables.replace(
            flows=tables.flows.clip(least + margin * abs(least), most - margin * abs(most))
        )
        yearly = replace(yearly, marginals=tables)
        annual = fit_latent_process(_fit_annual, yearly, options, annual_log)
    assert isinstance(annual, Mpar | MovingAverage)
    process = _join(annual, seasonal, latent, options, log)
    _report(process, latent, log)
    dry = marginals.dry_share().mean(axis=0) * marginals.sd.any(axis=0)
    if dry.max() > MOSTLY_DRY:
        log.repair(
            "dry",
            dry.max(),
            f"{log.sites[dry.argmax()]} is dry in {dry.max():.0%} of its seasons. Coupling gives "
            "seldom wet seasons too few of the floods, which the diagnostics do not show. The "
            "default model suits such a river better.",
        )
    return process.replace(translation=Translation(annual=tables, seasonal=marginals))


def _long_run(seasonal: Seasonal, sd: Array) -> Array:
    years = skewness.LONG_RUN * skewness.round_years(sd.size)
    return seasonal.simulator(years)(stream(skewness.SEED, 0))


def _annual_target(target: Target, seasonal: Seasonal) -> Target:
    """Return what annual sums should keep. The seasonal model supplies what cannot be stated."""
    wanted = target.statistics
    lag1 = target.persistence.autocorrelation(np.array([1]))
    if target.flows is not None:
        sums = annual_sums(target.flows)[:, None]
        lag1_cross = np.nan_to_num(lag1_cross_correlations(sums))
    else:
        run = _long_run(seasonal, wanted.sd)
        if target.marginals is None:
            sums = Total(wanted.sd).of(run.astype(float))[:, None]
        else:
            sums = target.marginals.to_flows(run).sum(axis=1, keepdims=True, dtype=float)
        implied = TotalMoments(seasonal.covariance(REFERENCE_HORIZON), Total(wanted.sd)).of_totals
        lag1_cross = ratio(implied(1), outer(np.sqrt(np.diag(implied(0)))))[None]
    np.fill_diagonal(lag1_cross[0], lag1)
    statistics = Statistics(
        mean=wanted.mean.sum(axis=0, keepdims=True),
        sd=wanted.annual_sd[None],
        skewness=sample_moments.skewness(sums),
        lag1=lag1,
        cross=wanted.annual_cross[None],
        annual_sd=wanted.annual_sd,
        annual_cross=wanted.annual_cross,
        annual_autocorrelation=wanted.annual_autocorrelation,
        hurst=wanted.hurst,
    )
    return Target(
        statistics, target.persistence, lag1_cross, None if target.flows is None else sums
    )


def _fit_annual(yearly: Target, options: FitOptions, log: FitLog) -> Mpar | MovingAverage:
    fit = fit_sma if options.annual_model == "sma" else fit_par1
    return fit(yearly, options, log)


@contextmanager
def _annual_log(log: FitLog) -> Iterator[FitLog]:
    """Yield a log for the annual level, whose repairs then join the fit's."""
    own_log = replace(log, seasons=("year",), repairs=[])
    yield own_log
    for repair in own_log.repairs:
        log.repair(repair.kind, repair.size, f"Annual level: {repair.message}")


def _join(
    annual: Mpar | MovingAverage,
    seasonal: Seasonal,
    target: Target,
    options: FitOptions,
    log: FitLog,
) -> Coupled:
    wanted, between = target.statistics, seasonal.covariance(REFERENCE_HORIZON)
    auxiliary_sd = np.sqrt(np.diag(TotalMoments(between, Total(wanted.sd)).of_totals(0)))
    total = Total(ratio(wanted.sd, auxiliary_sd))
    earlier = options.earlier_seasons or (1 if isinstance(seasonal.core, Mpar) else 2)
    if options.coupling_covariances == "analytic":
        joint = weights.Joint.analytic(TotalMoments(between, total), earlier)
    else:
        joint = weights.Joint.simulated(_long_run(seasonal, wanted.sd), total, earlier)
    year_by_year = None
    if options.coupling_order == "year-by-year":
        outlook, coupling = weights.year_by_year(joint, options.coupling, log)
        year_by_year = YearByYear(outlook=outlook, coupling=coupling)
    full, sampled = options.transition == "full", options.skewness_method == "conditional-sampling"
    return Coupled(
        annual=annual,
        seasonal=seasonal,
        coupling=weights.annual_first(joint, options.coupling, total.shares, full=full, log=log),
        year_by_year=year_by_year,
        repetitions=(options.repetitions or REPETITIONS) if sampled else None,
        sd=wanted.sd,
        annual_mean=wanted.mean.sum(axis=0),
        annual_sd=wanted.annual_sd,
        auxiliary_sd=auxiliary_sd,
        measured_skewness=wanted.skewness,
    )


def _calibrated(process: Coupled, target: Target, options: FitOptions, log: FitLog) -> Coupled:
    """Return the process with its seasonal model calibrated; a refit replaces the log's repairs.

    In a linear model only the noises change. In logarithms the skewness moves the covariances,
    and so the coupling too.
    """

    def rebuild(process: Coupled, trial: Array) -> Coupled:
        if process.seasonal.log_sd is None:
            core = with_skewness(process.seasonal.core, trial)
            return process.replace(seasonal=Seasonal(core=core))
        log.repairs.clear()
        quiet = FitLog(log.sites, log.seasons, repairs=log.repairs)
        seasonal = fit_seasonal(target, trial, options, quiet)
        return _join(process.annual, seasonal, target, options, quiet)

    return rebuild(process, skewness.calibrate(process, rebuild, target.statistics.skewness, log))


def _report(process: Coupled, target: Target, log: FitLog) -> None:
    """Note how far the two levels disagree, and what coupling them costs the seasons."""
    wanted, between = target.statistics, process.covariance(REFERENCE_HORIZON)
    varies = np.sign(wanted.sd)
    lag0 = np.array([between(season, 0) for season in range(wanted.seasons)])
    sd = np.sqrt(diagonals(lag0))
    size, place = log.worst((sd - 1) * varies)
    cost = f"the seasons' standard deviations by at most {size:.1%} ({place})"
    gaps = ratio(process.auxiliary_sd, process.annual_sd, 1.0) - 1
    site = np.abs(gaps).argmax()
    if abs(gaps[site]) > NOTABLE:
        log.repair(
            "levels",
            abs(gaps[site]),
            "The two levels disagree: the standard deviation of the seasonal model's sums is off "
            f"by as much as {gaps[site]:+.1%} ({log.sites[site]}). Keeping the annual one moved "
            f"{cost}.",
        )
    elif size > NOTABLE:
        log.repair("coupling", size, f"Coupling moved {cost}.")
    auxiliary = process.seasonal.covariance(REFERENCE_HORIZON)
    moved = ratio(lag0, outer(sd)) - [auxiliary(season, 0) for season in range(wanted.seasons)]
    size, place = log.worst(np.abs(moved * outer(varies)).max(axis=2))
    if size > NOTABLE:
        message = f"Coupling moved correlations between sites by at most {size:.3f} ({place})."
        log.repair("coupling", size, message)
    size, place = log.worst((process.measured_skewness - wanted.skewness) * varies)
    if size > skewness.NOTABLE:
        message = f"After coupling, simulated skewness is off by at most {size:.2f} ({place})."
        log.repair("skewness", size, message)


def _note_false_dry_seasons(
    process: Coupled, target: Target, options: FitOptions, log: FitLog
) -> None:
    """Note how often setting negative flows to zero will dry a river that the record shows wet."""
    wanted = target.statistics
    if target.flows is None or wanted.dry_share is None or options.negatives == "keep":
        return
    years = skewness.round_years(wanted.sd.size) // (process.repetitions or 1)
    values = process.simulator(max(years, REFERENCE_HORIZON))(stream(skewness.SEED, 0))
    excess = (wanted.mean + wanted.sd * values <= 0).mean(axis=0) - wanted.dry_share
    shares = excess.clip(0).mean(axis=0) * (np.nanmin(target.flows, axis=(0, 1)) >= 0)
    if shares.max() > NOTABLY_DRY:
        log.repair(
            "dry",
            shares.max(),
            f"Flows that come out negative are set to zero, which makes up to {shares.max():.1%} "
            f"of a site's seasons falsely dry ({log.sites[shares.argmax()]}). To avoid that, fit "
            "with --marginals translated.",
        )
