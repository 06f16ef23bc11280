"""Fitting `split-par`: every site's parts and the matrices that join them, all at once."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate, count, pairwise

import numpy as np
from autograd import value_and_grad
from scipy import optimize

from overyear.arrays import Array, Integers, outer
from overyear.marginals import copula
from overyear.marginals.distributions import Translated
from overyear.maths.matrix_roots import symmetric_root
from overyear.models.fit_log import FitLog
from overyear.models.protocol import Target, Totals
from overyear.models.split_par import long_memory
from overyear.models.split_par.covariances import LatentCovariances, LatentUnknowns
from overyear.models.split_par.objective import USUAL_MEMORY, YEAR_LAGS, Objective
from overyear.models.split_par.process import SplitPar
from overyear.options.fit import FitOptions

ROUNDS = (40, 80, 120, 40)
"""The most iterations between one correction of the objective and the next."""

SITES_FOR_ALL_ROUNDS = 200
"""Beyond this the rounds shorten in proportion, since an iteration's cost grows with the cube."""

WORTH_GOING_ON = 1e-4
"""Once a round gains less than this for each site, the fit skips to the last one."""

SETTLED = 2e-8
"""A round ends once an iteration gains less than this for each site."""

STRIDES = (1, 1, 10, 2)
"""The scale of each kind of unknown, chosen so that the costs feel all of them about alike."""


def fit_split_par(target: Target, options: FitOptions, log: FitLog) -> SplitPar:
    """Fit the latent process so that the marginals make flows with the target's statistics."""
    assert target.marginals is not None
    canonical, marginals, order = _canonical(target, target.marginals)
    objective = Objective(canonical, marginals)
    unknowns = _start(canonical, objective)
    shortening = min(SITES_FOR_ALL_ROUNDS / len(order), 1)
    ends = [round(end * shortening) for end in accumulate(ROUNDS, initial=0)]
    gain = np.inf
    for first, last in pairwise(ends):
        if gain < WORTH_GOING_ON * len(order) and last < ends[-1]:
            continue
        objective.relinearise(LatentCovariances(unknowns))
        unknowns, gain = _improve(
            unknowns,
            objective,
            range(first, last),
            lambda done: log.progress("Correlations", done, ends[-1]),
        )
    return LatentCovariances(unknowns).process().at_sites(np.argsort(order))


def _canonical(target: Target, marginals: Translated) -> tuple[Target, Translated, Integers]:
    """Return the problem with no trace of the record's unit or order of sites, and its own order.

    Hundreds of iterations would magnify a difference in the last bit into the third decimal.
    """
    wanted = target.statistics
    unit = np.where(wanted.sd.any(axis=0), wanted.sd.max(axis=0), np.inf)
    scaled = {name: getattr(wanted, name) / unit for name in ("mean", "sd", "annual_sd")}
    plain = {name: getattr(wanted, name) for name in ("lag1", "cross", "annual_cross")}
    statistics = wanted.replace(
        **{name: _rounded(value) for name, value in (scaled | plain).items()}
    )
    order = np.lexsort(np.vstack([statistics.hurst, statistics.lag1, statistics.sd]))
    anomalies = _rounded((marginals.flows - wanted.mean[..., None]) / unit[:, None])
    flows = (
        None if target.flows is None else _rounded((target.flows - wanted.mean) / unit)[..., order]
    )
    totals = target.totals and Totals(**{name: _rounded(value) for name, value in target.totals})
    return (
        Target(
            statistics.at_sites(order),
            target.persistence.at_sites(order),
            flows=flows,
            totals=totals and totals.at_sites(order),
        ),
        marginals.replace(flows=anomalies).at_sites(order),
        order,
    )


def _rounded(values: Array) -> Array:
    return np.where(np.abs(values) < 1e-9, 0, values).astype(np.float32).astype(float)


def _improve(
    start: LatentUnknowns,
    objective: Objective,
    iterations: range,
    after_each: Callable[[int], None],
) -> tuple[LatentUnknowns, float]:
    """Run L-BFGS for at most these iterations, and return the result and what it gained."""
    ends, sites = np.cumsum([part.size for part in start])[:-1], len(start.factors[0])
    cost_and_gradients = value_and_grad(
        lambda parts: objective(LatentCovariances(LatentUnknowns(*parts)))
    )

    done = count(iterations.start + 1)

    def moved(steps: Array) -> LatentUnknowns:
        pieces = zip(start, STRIDES, np.split(steps, ends), strict=True)
        return LatentUnknowns(
            *(part + stride * step.reshape(part.shape) for part, stride, step in pieces)
        )

    def cost(steps: Array) -> tuple[float, Array]:
        value, gradients = cost_and_gradients(tuple(moved(steps)))
        pieces = zip(STRIDES, gradients, strict=True)
        return value, np.concatenate([stride * gradient.ravel() for stride, gradient in pieces])

    best = optimize.minimize(
        cost,
        np.zeros(sum(part.size for part in start)),
        jac=True,
        method="L-BFGS-B",
        callback=lambda _: after_each(next(done)),
        options={"maxiter": len(iterations), "ftol": SETTLED * sites, "gtol": 0},
    )
    return moved(best.x), float(objective(LatentCovariances(start))) - best.fun


def _start(target: Target, objective: Objective) -> LatentUnknowns:
    """Return a first guess, in which the parts' shares are the same in every season."""
    wanted, terms = target.statistics, objective.marginals.hermite
    mixture = np.column_stack([_mixture(each) for each in objective.sites.persistence.T])
    slow = np.clip(
        mixture.sum(axis=0) / objective.sites.linear_sd.sum(axis=0).clip(1e-3) ** 2, 0.005, 0.7
    )
    variances = np.array([0.75 * (1 - slow), 0.25 * (1 - slow), slow])

    lag1 = copula.equivalent_correlation(wanted.lag1, terms, np.roll(terms, 1, axis=0))
    lingering = np.full_like(lag1, USUAL_MEMORY ** (12 / wanted.seasons))
    quick = np.clip((lag1 - variances[2] - lingering * variances[1]) / variances[0], -0.9, 0.97)

    identity, cross = np.eye(wanted.sites), objective.pairs.cross
    fresh = (cross - outer(quick) * np.roll(cross, 1, axis=0)) / outer(np.sqrt(1 - quick**2))
    matrices = [*(fresh.clip(-1, 1) + cross) / 2, wanted.annual_cross, wanted.annual_cross]
    return LatentUnknowns(
        shares=np.repeat(np.sqrt(variances)[None], wanted.seasons, axis=0),
        memories=np.arcsin(np.stack([quick, lingering], axis=1)),
        mixture=np.log(mixture),
        # A root with no part in some direction would never gain one.
        factors=np.array([symmetric_root(np.where(identity, 1, 0.98 * each)) for each in matrices]),
    )


def _mixture(autocorrelation: Array) -> Array:
    """Return positive weights of the exponentials that follow an autocorrelation at YEAR_LAGS."""
    weights, terms = 1 / (np.abs(autocorrelation) + 1 / YEAR_LAGS), len(long_memory.TIME_SCALES)
    system = np.vstack([long_memory.decays(YEAR_LAGS) * weights[:, None], 0.1 * np.eye(terms)])
    found: Array = optimize.nnls(
        system, np.pad(autocorrelation * weights, (0, terms)), maxiter=10_000
    )[0]
    return np.asarray(found + 0.01 / long_memory.TIME_SCALES**2)
