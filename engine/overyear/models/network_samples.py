"""Weighted samples of a model's local flows, a season at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy  # loads its parts on first use

from overyear.arrays import Array, ratio
from overyear.marginals.distributions import Marginals, Translated
from overyear.marginals.interpolation import Interpolator
from overyear.marginals.quantile_tables import ScoreGrid
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.random_streams import stream
from overyear.models.protocol import Process
from overyear.network.links import Network
from overyear.network.reconciliation_fit import Sample

DRAWS = 2**13
FLOOD_SHIFT = 2.2
"""Half of the draws are moved this many normal scores toward some site's floods."""


def samples(
    network: Network, process: Process, marginals: Marginals, years: int
) -> Iterator[Sample]:
    """Yield each season's sample. A process that is not Gaussian is run for `years` at a time."""
    if isinstance(marginals, Translated):
        yield from _gaussian(network, process, marginals)
        return
    simulate = process.simulator(years)
    runs = np.concatenate([simulate(stream(0, run)) for run in range(DRAWS // years)])
    for local in marginals.to_flows(runs).swapaxes(0, 1):
        yield Sample(np.ascontiguousarray(local), np.full(len(runs), 1 / len(runs), np.float32))


def _gaussian(network: Network, process: Process, marginals: Translated) -> Iterator[Sample]:
    """Draw by importance sampling from Sobol points, since skewness lies in the rarest floods."""
    covariance, sites = process.covariance(REFERENCE_HORIZON), len(network.sites)
    points = scipy.stats.qmc.Sobol(sites, seed=0).random(DRAWS)
    plain = scipy.special.ndtri(points.clip(1e-9, 1 - 1e-9))
    for season, sd in enumerate(marginals.sd):
        variances, axes = np.linalg.eigh(covariance(season, 0))
        root = (axes * np.copysign(np.sqrt(variances.clip(0)), axes.sum(axis=0)))[:, ::-1]
        toward = np.vstack([root[network.order], (network.catchments * sd)[network.order] @ root])
        toward = FLOOD_SHIFT * ratio(toward, np.linalg.norm(toward, axis=1, keepdims=True))
        noise = plain.copy()
        noise[DRAWS // 2 :] += toward[np.arange(DRAWS // 2) * len(toward) // (DRAWS // 2)]
        weights = 1 / (1 + np.exp(noise @ toward.T - np.vecdot(toward, toward) / 2).mean(axis=1))
        grid = ScoreGrid(marginals.pinned_from[season], marginals.pinned_to[season])
        local: Array = Interpolator(marginals.flows[season], grid)((noise @ root.T).astype("f4"))
        yield Sample(local, (weights / weights.sum()).astype(np.float32))
