"""Fitting `split-par`: every site's parts and the matrices that join them, all at once."""

from __future__ import annotations

from itertools import accumulate, islice, pairwise

import numpy as np

from overyear.arrays import Array, Integers, outer
from overyear.marginals import copula
from overyear.marginals.distributions import Translated
from overyear.maths.lbfgs import Curvature, descend
from overyear.maths.matrix_roots import eigenvector_root, symmetric_root, unit_rows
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
"""Beyond this the rounds shorten in proportion, since each iteration visits all pairs of sites."""

WORTH_GOING_ON = 1e-4
"""Once a round gains less than this for each site, the fit skips to the last one."""

SETTLED = 2e-8
"""A round ends once two iterations running gain less than this for each site."""

STRIDES = (1, 1, 10, 2)
"""The scale of each kind of unknown, chosen so that the costs feel all of them about alike."""

MEMORY = 20
"""The steps from which L-BFGS estimates the curvature."""

PRECISION = np.float32
"""Of the matrices between sites, which take most of the time and the space."""

LEAST_NOISES = 128
"""Roots are square up to this many sites, and no narrower than this beyond."""

PIVOTS = 30


def fit_split_par(target: Target, options: FitOptions, log: FitLog) -> SplitPar:
    """Fit the latent process so that the marginals make flows with the target's statistics."""
    assert target.marginals is not None
    canonical, marginals, order = _canonical(target, target.marginals)
    objective = Objective(canonical, marginals, PRECISION)
    steps = Steps(_start(canonical, objective))
    point, curvature = np.zeros(steps.size, PRECISION), Curvature(steps.size, MEMORY)

    def cost(point: Array) -> tuple[float, Array]:
        value, gradient = objective(steps.taken(point))
        return value, steps.gradient(gradient)

    shortening = min(SITES_FOR_ALL_ROUNDS / len(order), 1)
    ends = [round(end * shortening) for end in accumulate(ROUNDS, initial=0)]
    gained = np.inf
    for first, last in pairwise(ends):
        if gained < WORTH_GOING_ON * len(order) and last < ends[-1]:
            continue
        objective.relinearise(steps.taken(point))
        gained, last_gain = 0, np.inf
        iterations = islice(descend(cost, point, curvature), last - first)
        for done, (reached, gain) in enumerate(iterations, first + 1):
            point, gained = reached, gained + gain
            log.progress("Correlations", done, ends[-1])
            if max(gain, last_gain) < SETTLED * len(order):
                break
            last_gain = gain
    return LatentCovariances(steps.taken(point)).process().at_sites(np.argsort(order))


class Steps:
    """The unknowns as one vector of steps from a start, in strides."""

    def __init__(self, start: LatentUnknowns) -> None:
        ends = list(accumulate((part.size for part in start), initial=0))
        self._start, self.size = start, ends[-1]
        self._places = [slice(*each) for each in pairwise(ends)]

    def taken(self, steps: Array) -> LatentUnknowns:
        """Return the unknowns that these steps lead to."""
        pieces = zip(self._start, STRIDES, self._places, strict=True)
        return LatentUnknowns(
            *(part + stride * steps[place].reshape(part.shape) for part, stride, place in pieces)
        )

    def gradient(self, by: LatentUnknowns) -> Array:
        """Turn a gradient with respect to the unknowns into one with respect to the steps."""
        pieces = zip(STRIDES, by, strict=True)
        return np.concatenate([stride * part.ravel() for stride, part in pieces], dtype=PRECISION)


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


def _start(target: Target, objective: Objective) -> LatentUnknowns:
    """Return a first guess, in which the parts' shares are the same in every season."""
    wanted, terms = target.statistics, objective.marginals.hermite
    mixture = _mixtures(objective.sites.persistence)
    slow = np.clip(
        mixture.sum(axis=0) / objective.sites.linear_sd.sum(axis=0).clip(1e-3) ** 2, 0.005, 0.7
    )
    variances = np.array([0.75 * (1 - slow), 0.25 * (1 - slow), slow])

    lag1 = copula.equivalent_correlation(wanted.lag1, terms, np.roll(terms, 1, axis=0))
    lingering = np.full_like(lag1, USUAL_MEMORY ** (12 / wanted.seasons))
    quick = np.clip((lag1 - variances[2] - lingering * variances[1]) / variances[0], -0.9, 0.97)

    cross, noises = objective.pairs.cross, _noises(target)
    fresh = (cross - outer(quick) * np.roll(cross, 1, axis=0)) / outer(np.sqrt(1 - quick**2))
    matrices = [*(fresh.clip(-1, 1) + cross) / 2, wanted.annual_cross, wanted.annual_cross]
    return LatentUnknowns(
        shares=np.repeat(np.sqrt(variances)[None], wanted.seasons, axis=0),
        memories=np.arcsin(np.stack([quick, lingering], axis=1)),
        mixture=np.log(mixture),
        factors=np.array([_root(each, noises) for each in matrices], PRECISION),
    )


def _noises(target: Target) -> int:
    """Return the roots' width. The correlations of n years have a rank of less than n."""
    sites = target.statistics.sites
    return sites if target.flows is None else min(max(len(target.flows), LEAST_NOISES), sites)


def _root(correlation: Array, noises: int) -> Array:
    """Return a root with a part in every direction, since one with none would never gain it."""
    shrunk = np.where(np.eye(len(correlation)), 1, 0.98 * correlation)
    if noises == len(shrunk):
        return symmetric_root(shrunk)
    # A site that is dry in this season may have no part in any of the leading eigenvectors.
    nudge = np.random.default_rng(0).normal(0, 1e-4, (len(shrunk), noises))
    return unit_rows(eigenvector_root(shrunk)[:, :noises] + nudge)


def _mixtures(autocorrelation: Array) -> Array:
    """Return positive weights (term, site) of exponentials that follow these at YEAR_LAGS.

    It is non-negative least squares with a ridge, by block principal pivoting at all sites at once.
    """
    weights = 1 / (np.abs(autocorrelation.T) + 1 / YEAR_LAGS)
    system = weights[..., None] * long_memory.decays(YEAR_LAGS)
    identity = np.eye(len(long_memory.TIME_SCALES))
    normal, pull = (
        system.mT @ system + 0.01 * identity,
        np.vecmat(weights * autocorrelation.T, system),
    )
    free = np.ones(pull.shape, bool)
    for _ in range(PIVOTS):
        found = np.linalg.solve(np.where(outer(free), normal, identity), (free * pull)[..., None])
        misplaced = np.where(free, found[..., 0] < 0, (normal @ found)[..., 0] < pull)
        if not misplaced.any():
            break
        free ^= misplaced
    return np.asarray(found[..., 0].clip(0) + 0.01 / long_memory.TIME_SCALES**2).T
