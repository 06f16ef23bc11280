"""Each realization's Hurst coefficients, drawn from their posterior."""

from __future__ import annotations

from collections.abc import Sequence
from hashlib import blake2b

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array, Integers
from overyear.maths.autocorrelation import fgn_autocorrelation
from overyear.maths.hurst import POSTERIOR_GRID
from overyear.maths.random_streams import stream_identity
from overyear.models.evidence import Evidence

BATCH = 1_000


class HurstPosterior:
    """The annual autocorrelations that sites may take, which are called candidates here.

    The first are fractional Gaussian noise at each H of the grid. Then comes the fitted one of each
    site whose persistence is fixed.
    """

    def __init__(self, evidence: Evidence) -> None:
        fixed = np.flatnonzero(np.isnan(evidence.hurst_posterior).any(axis=0))
        self._fixed_persistence = evidence.persistence.at_sites(fixed) if len(fixed) else None
        self._hurst = np.concatenate([POSTERIOR_GRID, evidence.fitted_hurst[fixed]])
        cumulative = np.cumsum(evidence.hurst_posterior, axis=0)
        self._cumulative = cumulative[:-1] / cumulative[-1]  # no quantile exceeds a NaN
        self._first = np.zeros(len(evidence.fitted_hurst), int)
        self._first[fixed] = len(POSTERIOR_GRID) + np.arange(len(fixed))

    def autocorrelations(self, lags: Integers) -> Array:
        """Return the candidates at lags in years, as (lag, candidate)."""
        drawn = fgn_autocorrelation(POSTERIOR_GRID, lags[:, None])
        if self._fixed_persistence is None:
            return drawn
        return np.hstack([drawn, self._fixed_persistence.autocorrelation(lags)])

    def at(self, quantiles: Array | float) -> Integers:
        """Return the candidate that each site takes at quantiles of its posterior, as (..., site).

        All sites take the same quantile, so that gauges on one river keep one persistence.
        """
        below = self._cumulative < np.asarray(quantiles)[..., None, None]
        return np.asarray(self._first + below.sum(axis=-2))

    def of_streams(self, randoms: Sequence[Generator]) -> Integers:
        """Return the candidates of the realizations that these streams make, as (stream, site)."""
        return self.at(np.array([_quantile(*stream_identity(random)) for random in randoms]))

    def of_realizations(self, seed: int, realizations: Sequence[int]) -> Array:
        """Return the H of these realizations as float32 (realization, site)."""
        drawn = np.empty((len(realizations), len(self._first)), np.float32)
        for first in range(0, len(drawn), BATCH):
            quantiles = [_quantile(seed, int(each)) for each in realizations[first : first + BATCH]]
            drawn[first : first + BATCH] = self._hurst[self.at(np.array(quantiles))]
        return drawn


def _quantile(seed: int, realization: int) -> float:
    """Return the quantile of H's posterior that a realization takes.

    A hash is as good as a draw from the realization's stream, and a store can list every
    realization's H without starting each stream.
    """
    digest = blake2b(b"%d %d" % (seed, realization), digest_size=6).digest()
    return (int.from_bytes(digest) + 0.5) / 2**48
