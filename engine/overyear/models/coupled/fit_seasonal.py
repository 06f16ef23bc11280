"""Fitting the seasonal level."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from overyear.arrays import Array, diagonals
from overyear.errors import InputError
from overyear.marginals.distributions import Translated
from overyear.maths.matrix_roots import decompose
from overyear.models.coupled.fit_recursion import fit_recursion, lag2_correlations
from overyear.models.coupled.lognormal import Lognormal
from overyear.models.coupled.noise_skewness import with_skewness
from overyear.models.coupled.seasonal import Seasonal
from overyear.models.coupled.second_order import SecondOrder, SecondOrderKind
from overyear.models.diagnostics import annual_autocovariance
from overyear.models.fit_log import FitLog
from overyear.models.latent_process import CALIBRATIONS, latent_seasons
from overyear.models.mpar.fit import fit_par1
from overyear.models.mpar.process import Mpar
from overyear.models.protocol import Target
from overyear.options.fit import FitOptions


def fit_seasonal(target: Target, skewness: Array, options: FitOptions, log: FitLog) -> Seasonal:
    """Fit the seasonal model to the target's correlations, and to this skewness."""
    chosen = options.seasonal_model or ("par1" if options.transition == "full" else "par2")
    name = chosen.removeprefix("log-")
    if name != "par1" and options.transition == "full":
        raise InputError(
            f"In {chosen} each site follows its own past. "
            "Leave out --transition full, or use --seasonal-model par1."
        )
    kind: SecondOrderKind = "par2" if name == "par2" else "parma11"
    lag2 = None if name == "par1" else lag2_correlations(kind, target, log)
    target = replace(target, statistics=target.statistics.replace(skewness=skewness))
    lognormal = None if name == chosen else Lognormal.with_skewness(skewness)
    if lognormal is not None:
        target = _in_logarithms(target, lognormal)
        if options.root == "optimised":  # normal noise has no skewness to weigh
            options = options.model_copy(update={"root": "symmetric"})
        lag2 = None if lag2 is None else _own_in_logarithms(lag2, 2, lognormal)
    core: Mpar | SecondOrder
    if lag2 is None:
        core = fit_par1(target, options, log)
    else:
        core = _fit_second_order(kind, target, lag2, options, log)
    return Seasonal(core=core, log_sd=None if lognormal is None else lognormal.log_sd)


def fit_latent_seasonal(
    target: Target, marginals: Translated, options: FitOptions, log: FitLog
) -> tuple[Seasonal, Target]:
    """Fit the seasonal model to the normal scores behind the flows, and return their target too.

    Translation adds variance to annual sums. Trial fits show how much, and the scores' own sums
    are asked to vary that much less.
    """
    wanted = target.statistics
    statistics, lag1_cross = latent_seasons(target, marginals, options, log)
    scores = target.flows
    if scores is not None:  # a constant has none, and stays as it is
        scores = np.where(marginals.sd > 0, marginals.to_process(scores)[0], scores)
    added = (marginals.sd**2 - statistics.sd**2).sum(axis=0)
    trials = [FitLog(log.sites, log.seasons) for _ in range(CALIBRATIONS)]
    for each_log in (*trials, log):
        variance = np.maximum(wanted.annual_sd**2 - added, 0.2 * wanted.annual_sd**2)
        statistics = statistics.replace(annual_sd=np.sqrt(variance))
        latent = Target(statistics, target.persistence, lag1_cross, scores)
        seasonal = fit_seasonal(latent, statistics.skewness, options, each_log)
        own = seasonal.autocovariance(wanted.seasons, wanted.seasons)
        added = annual_autocovariance(marginals.within(own), marginals.sd)[0]
        added -= annual_autocovariance(own, statistics.sd)[0]
    return seasonal, latent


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
    recursion = fit_recursion(kind, wanted.lag1, lag2, log)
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
    return with_skewness(core, wanted.skewness)
