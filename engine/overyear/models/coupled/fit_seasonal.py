"""Fitting the seasonal level, with no regard to the annual one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from overyear.arrays import Array, diagonals, ratio
from overyear.errors import InputError
from overyear.maths import moments
from overyear.maths.autoregression import MOST_CARRYOVER
from overyear.maths.circle import REFERENCE_HORIZON
from overyear.maths.roots import decompose, noise_skewness
from overyear.models.coupled.lognormal import Lognormal
from overyear.models.coupled.seasonal import Seasonal
from overyear.models.coupled.second_order import Recursion, SecondOrder, SecondOrderKind
from overyear.models.log import FitLog
from overyear.models.mpar.fit import STRONGEST_LAG1, fit_mpar
from overyear.models.mpar.moments import skewness_gains
from overyear.models.mpar.process import Mpar, yearly_filter
from overyear.models.protocol import Target
from overyear.options.fit import FitOptions

LEAST_NOISE = 0.2
"""A second term must leave this share of the noise variance that PAR(1) would have."""


def fit_seasonal(target: Target, skewness: Array, options: FitOptions, log: FitLog) -> Seasonal:
    """Fit the seasonal model to the target's correlations, and to this skewness."""
    name = options.seasonal_model.removeprefix("log-")
    lag2 = None if name == "par1" else _lag2_correlations(target, options)
    target = replace(target, statistics=target.statistics.replace(skewness=skewness))
    lognormal = None if name == options.seasonal_model else Lognormal.with_skewness(skewness)
    if lognormal is not None:
        target = _in_logarithms(target, lognormal)
        lag2 = None if lag2 is None else _own_in_logarithms(lag2, 2, lognormal)
    core: Mpar | SecondOrder
    if lag2 is None:
        core = fit_mpar(target, options, log)
    else:
        core = _fit_second_order(
            "par2" if name == "par2" else "parma11", target, lag2, options, log
        )
    return Seasonal(core=core, log_sd=None if lognormal is None else lognormal.log_sd)


def with_skewness(core: Mpar | SecondOrder, skewness: Array) -> Mpar | SecondOrder:
    """Return the model with the noises that come nearest to giving it this skewness."""
    if isinstance(core, Mpar):
        no_filter = yearly_filter(None, skewness.shape[1], REFERENCE_HORIZON)
        gains = skewness_gains(core.recursion, core.roots, no_filter)
    else:
        gains = core.skewness_gains()
    noise = noise_skewness(gains, skewness.ravel(), core.noise_skewness.ravel())
    return core.replace(noise_skewness=noise.reshape(skewness.shape))


def _lag2_correlations(target: Target, options: FitOptions) -> Array:
    """Return each season's correlation with the one two before, or PAR(1)'s if it is unknown."""
    if options.transition == "full":
        raise InputError(
            f"In {options.seasonal_model} each site follows its own past. "
            "Leave out --transition full, or use --seasonal-model par1."
        )
    if target.flows is None:
        raise InputError(
            f"{options.seasonal_model} needs lag-two correlations, which only a record gives. "
            "With stated statistics, use --seasonal-model par1 or log-par1."
        )
    lag1 = target.statistics.lag1
    seasons, series = len(lag1), target.flows.reshape(-1, lag1.shape[1])
    earlier = np.pad(series, ((2, 0), (0, 0)), constant_values=np.nan)[:-2]
    lag2 = np.array(
        [
            np.diag(moments.correlations(series[season::seasons], earlier[season::seasons]))
            for season in range(seasons)
        ]
    )
    return np.where(np.isnan(lag2), lag1 * np.roll(lag1, 1, axis=0), lag2)


def _own_in_logarithms(own: Array, lag: int, lognormal: Lognormal) -> Array:
    return diagonals(lognormal.score_correlations(own[..., None] * np.eye(own.shape[1]), lag))


def _in_logarithms(target: Target, lognormal: Lognormal) -> Target:
    """Return what the normal scores should keep, so that the flows keep the target."""
    wanted, lag1_cross = target.statistics, target.lag1_cross
    return replace(
        target,
        statistics=wanted.replace(
            skewness=np.zeros_like(wanted.skewness),
            lag1=_own_in_logarithms(wanted.lag1, 1, lognormal),
            cross=lognormal.score_correlations(wanted.cross, 0),
        ),
        lag1_cross=None if lag1_cross is None else lognormal.score_correlations(lag1_cross, 1),
    )


def _fit_second_order(
    kind: SecondOrderKind, target: Target, lag2: Array, options: FitOptions, log: FitLog
) -> SecondOrder:
    wanted = target.statistics
    recursion = _feasible_recursion(kind, wanted.lag1, lag2, log)
    innovations = recursion.innovation_covariances(wanted.cross)
    own_gains = recursion.own_skewness_gains().transpose(2, 0, 1)
    third_moments = np.matvec(np.linalg.pinv(own_gains), wanted.skewness.T).T
    found = [
        decompose(innovations[season], third_moments[season], options.root)
        for season in log.steps("Matrix roots", range(wanted.seasons))
    ]
    roots = np.array([root.matrix for root in found])
    log.roots(innovations, roots)
    core = SecondOrder(
        kind=kind,
        first=recursion.first,
        second=recursion.second,
        roots=roots,
        noise_skewness=np.array([root.skewness for root in found]),
    )
    noise = with_skewness(core, wanted.skewness).noise_skewness
    return core.replace(noise_skewness=noise)


def _feasible_recursion(kind: SecondOrderKind, lag1: Array, lag2: Array, log: FitLog) -> Recursion:
    """Return the recursion with these correlations, drawn towards PAR(1) where there is none."""
    kept = np.clip(lag1, -STRONGEST_LAG1, STRONGEST_LAG1)
    excess = lag2 - kept * np.roll(kept, 1, axis=0)
    solve = _par2 if kind == "par2" else _parma11
    while True:
        recursion, noise_share = solve(kept, excess)
        starved, unstable = noise_share <= LEAST_NOISE, recursion.carryover > MOST_CARRYOVER
        if not (starved.any() or unstable.any()):
            break
        unstable &= ~starved.any(axis=0)
        excess = np.where(starved | unstable, 0.9 * excess, excess)
        kept = np.where(unstable, 0.999 * kept, kept)
    errors = {"one": lag1 - kept, "two": lag2 - excess - kept * np.roll(kept, 1, axis=0)}
    for number, (lag, error) in enumerate(errors.items(), start=1):
        size, place = log.worst(error)
        if size > 1e-3:
            message = f"For {kind} to exist, a lag-{lag} correlation gave way by {size:.3f}"
            log.repair(f"lag{number}", size, f"{message} ({place}).")
    return recursion


def _par2(lag1: Array, excess: Array) -> tuple[Recursion, Array]:
    """Solve eq. 33, given what the lag-two correlations have in excess of PAR(1)'s.

    Also return the noise variance as a share of PAR(1)'s.
    """
    before = np.roll(lag1, 1, axis=0)
    second = excess / (1 - before**2)
    recursion = Recursion(lag1 - second * before, second, remembers_noise=False)
    return recursion, 1 - second * excess / (1 - lag1**2)


def _parma11(lag1: Array, excess: Array) -> tuple[Recursion, Array]:
    """Solve eq. 35 in the same way. The noise variances are the fixed point of a year's steps."""
    before = np.roll(lag1, 1, axis=0)
    through_noise = np.clip(-ratio(excess * before, before**2), -2, 2)  # e_s Var[U_(s-1)]
    most = 1 - lag1**2
    variance, previous = most.copy(), np.inf
    while np.abs(variance / previous - 1).max() > 1e-9:
        previous = variance.copy()
        for season in range(len(lag1)):
            left = most[season] - through_noise[season] ** 2 * (1 / variance[season - 1] - 1)
            variance[season] = np.maximum(left, LEAST_NOISE / 2 * most[season])
    second = through_noise / np.roll(variance, 1, axis=0)
    return Recursion(lag1 - through_noise, second, remembers_noise=True), variance / most
