"""Fitting the coupled model: the steps of Koutsoyiannis (2001), §6."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from overyear.arrays import Array, diagonals, outer, ratio
from overyear.errors import InputError
from overyear.maths import moments
from overyear.maths.circle import REFERENCE_HORIZON
from overyear.maths.noise import stream
from overyear.models.coupled import weights
from overyear.models.coupled.fit_seasonal import fit_seasonal, with_skewness
from overyear.models.coupled.moments import TotalMoments
from overyear.models.coupled.process import Coupled, YearByYear
from overyear.models.coupled.seasonal import Seasonal
from overyear.models.coupled.skewness import SEED, calibrate, round_years, simulated_skewness
from overyear.models.coupled.transformation import Total
from overyear.models.log import FitLog
from overyear.models.mpar.fit import fit_mpar
from overyear.models.mpar.process import Mpar
from overyear.models.protocol import Target
from overyear.models.sma.fit import fit_sma
from overyear.models.sma.process import MovingAverage
from overyear.models.statistics import annual_sums, lag1_cross_correlations
from overyear.options.fit import FitOptions

REPETITIONS = 100
LONG_RUN = 5
"""A run whose statistics are kept is as long as this many rounds of calibration."""


def fit_coupled(target: Target, options: FitOptions, log: FitLog) -> Coupled:
    """Fit the two levels apart, join them, and restore the skewness that joining wears down."""
    _check(target, options)
    wanted = target.statistics
    seasonal_log = _aside(log, log.seasons)
    seasonal = fit_seasonal(target, wanted.skewness, options, seasonal_log)
    annual = _fit_annual(target, seasonal, options, log)
    if options.skewness_method == "monte-carlo" and seasonal.log_sd is not None:
        needed = _calibrate_logarithms(annual, target, options, log)
        seasonal_log = _aside(log, log.seasons)
        seasonal = fit_seasonal(target, needed, options, seasonal_log)
    log.repairs += [repair for repair in seasonal_log.repairs if repair.kind != "skewness"]
    process = _join(annual, seasonal, target, options, log)
    if options.skewness_method == "monte-carlo" and seasonal.log_sd is None:
        process = _calibrate_noise(process, target, log)
    years = LONG_RUN * round_years(wanted.sd.size * (process.repetitions or 1))
    process = process.replace(measured_skewness=simulated_skewness(process, years))
    _report(process, target, log)
    return process


def _check(target: Target, options: FitOptions) -> None:
    if target.statistics.seasons == 1:
        raise InputError(
            "The coupled model splits years into seasons, and here a year has only one. "
            "Use --model sma for annual flows, or fit a record with more seasons."
        )
    if options.annual_model == "ar1" and options.hurst is not None:
        raise InputError(
            "ar1 has short memory, so it cannot keep a Hurst coefficient. "
            "Leave out --hurst, or use --annual-model sma."
        )


def _aside(log: FitLog, seasons: tuple[str, ...]) -> FitLog:
    """Return a log that shows its progress, but keeps its repairs to itself."""
    return replace(log, seasons=seasons, repairs=[])


def _long_run(seasonal: Seasonal, sd: Array) -> Array:
    return seasonal.simulator(LONG_RUN * round_years(sd.size))(stream(SEED, 0))


def _fit_annual(
    target: Target, seasonal: Seasonal, options: FitOptions, log: FitLog
) -> Mpar | MovingAverage:
    """Fit the annual level. What stated statistics leave open is taken from the seasonal model."""
    wanted = target.statistics
    lag1 = wanted.annual_autocorrelation[1]
    if target.flows is not None:
        sums = annual_sums(target.flows)
        lag1_cross = np.nan_to_num(lag1_cross_correlations(sums[:, None]))
    else:
        sums = Total(wanted.sd).of(_long_run(seasonal, wanted.sd)).astype(float)
        implied = TotalMoments(seasonal.covariance(REFERENCE_HORIZON), Total(wanted.sd)).of_totals
        lag1_cross = ratio(implied(1), outer(np.sqrt(np.diag(implied(0)))))[None]
    np.fill_diagonal(lag1_cross[0], lag1)
    statistics = wanted.replace(
        mean=wanted.mean.sum(axis=0, keepdims=True),
        sd=wanted.annual_sd[None],
        skewness=moments.skewness(sums)[None],
        lag1=lag1[None],
        cross=wanted.annual_cross[None],
    )
    flows = None if target.flows is None else sums[:, None]
    yearly, aside = (
        Target(statistics, target.persistence, lag1_cross, flows),
        _aside(log, ("year",)),
    )
    process = (fit_sma if options.annual_model == "sma" else fit_mpar)(yearly, options, aside)
    for repair in aside.repairs:
        log.repair(repair.kind, repair.size, f"Annual level: {repair.message}")
    return process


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


def _calibrate_noise(process: Coupled, target: Target, log: FitLog) -> Coupled:
    """Calibrate a linear seasonal model. Only its noises change, so the coupling stands."""

    def build(skewness: Array) -> tuple[Coupled, Array]:
        nonlocal process
        seasonal = Seasonal(core=with_skewness(process.seasonal.core, skewness))
        process = process.replace(seasonal=seasonal)
        return process, seasonal.skewness()

    wanted = target.statistics
    return build(calibrate(build, wanted.skewness, np.sign(wanted.sd), log))[0]


def _calibrate_logarithms(
    annual: Mpar | MovingAverage, target: Target, options: FitOptions, log: FitLog
) -> Array:
    """Calibrate a model in logarithms, where skewness moves the covariances and so the coupling."""
    quick = options.model_copy(update={"root": "symmetric"})

    def build(skewness: Array) -> tuple[Coupled, Array]:
        unheard = FitLog(log.sites, log.seasons)
        seasonal = fit_seasonal(target, skewness, quick, unheard)
        return _join(annual, seasonal, target, options, unheard), seasonal.skewness()

    return calibrate(build, target.statistics.skewness, np.sign(target.statistics.sd), log)


def _report(process: Coupled, target: Target, log: FitLog) -> None:
    """Note how far the two levels disagree, what that costs the seasons, and the skewness lost."""
    wanted, between = target.statistics, process.covariance(REFERENCE_HORIZON)
    gaps = ratio(process.auxiliary_sd, process.annual_sd, 1.0) - 1
    site = np.abs(gaps).argmax()
    variances = diagonals(np.array([between(season, 0) for season in range(wanted.seasons)]))
    size, place = log.worst((np.sqrt(variances) - 1) * (wanted.sd > 0))
    if abs(gaps[site]) > 0.01:
        log.repair(
            "levels",
            abs(gaps[site]),
            f"The two levels disagree: the seasonal model's sums have a standard deviation up to "
            f"{gaps[site]:+.1%} from the annual one ({log.sites[site]}). The annual one is kept, "
            f"and the seasons' are off by at most {size:.1%} ({place}).",
        )
    errors = (process.measured_skewness - wanted.skewness) * (wanted.sd > 0)
    size, place = log.worst(errors)
    if size > 0.1:
        message = f"After coupling, simulated skewness is off by at most {size:.2f} ({place})."
        log.repair("skewness", size, message)
