"""The MPAR-SMAF process of Langousis and Koutsoyiannis (2006), §2."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from overyear.arrays import Array, diagonals
from overyear.marginals.noise import Noise
from overyear.maths.autocorrelation import Persistence
from overyear.maths.autoregression import MOST_CARRYOVER, Autoregression
from overyear.maths.circulant import REFERENCE_HORIZON, CirculantFilter, embedding_length
from overyear.maths.matrix_roots import noise_skewness
from overyear.maths.mixing import mix_over, mixing_matrices
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.mpar import moments
from overyear.models.protocol import Covariance, Process, Simulator
from overyear.serialization import BySeason, SeasonMatrices


def persistence_filter(persistence: Persistence | None, sites: int, years: int) -> CirculantFilter:
    """Return the SMA filter of eqs. 5-7 for a horizon, or one that does nothing for None."""
    length = embedding_length(years)
    if persistence is None:
        return CirculantFilter(np.ones((length // 2 + 1, sites)))
    return CirculantFilter.with_autocovariance(persistence.autocorrelation, length)


class Mpar(Process):
    """W_s = a_s W_(s-1) + b_s V_s (eq. 3), with each season then filtered across years (eq. 4).

    With no persistence there is no filter, and this is plain MPAR(1).
    """

    kind: Literal["mpar"] = "mpar"
    transitions: SeasonMatrices  # a
    roots: SeasonMatrices  # b
    noise_skewness: BySeason  # μ3[V]
    persistence: Persistence | None

    @cached_property
    def recursion(self) -> Autoregression:
        """The autoregression that makes W."""
        return Autoregression.of(self.transitions)

    @cached_property
    def lag0(self) -> Array:
        """The covariance of W in each season, d."""
        return self.recursion.stationary_covariances(self.roots @ self.roots.mT)

    def _filter(self, years: int) -> CirculantFilter:
        # The embedding's period is longer than W's memory.
        horizon = max(years, self.recursion.memory)
        if self.persistence is None:
            horizon = years + self.recursion.memory
        return persistence_filter(self.persistence, self.roots.shape[1], horizon)

    def _noise_skewness(self, years: int) -> Array:
        """Return μ3[V] for a horizon. The filter's Σ α³ changes with it, by a fifth at H = 0.95."""
        sma = self._filter(years)
        now, fitted = (
            (each.coefficients() ** 3).sum(axis=0)
            for each in (sma, self._filter(REFERENCE_HORIZON))
        )
        if not self.noise_skewness.any() or np.allclose(now, fitted, rtol=0.005):
            return self.noise_skewness
        gains = moments.skewness_gains(self.recursion, self.roots, sma)
        found = noise_skewness(gains, self.skewness().ravel(), self.noise_skewness.ravel())
        return found.reshape(self.noise_skewness.shape)

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""
        noise, roots = Noise(self._noise_skewness(years)), mixing_matrices(self.roots)
        sma = None if self.persistence is None else self._filter(years)
        drawn = years + self.recursion.memory if sma is None else sma.length
        size = batch_size(years, drawn * self.noise_skewness.size)

        def make(randoms: Sequence[Generator]) -> Array:
            values = mix_over(roots, noise.draw(randoms, drawn))
            for innovations in values:
                self.recursion.run(innovations)
            return sma.apply_each(values, years, together=size > 1) if sma else values[:, :years]

        return BatchSimulator(make, size)

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes."""
        return moments.filtered_covariance(self.recursion, self.lag0, self._filter(years))

    def unfiltered_covariance(self, season: int, lag: int) -> Array:
        """Return the covariance of W at a lag in seasons: Koutsoyiannis (2001), eq. 31."""
        recursion = self.recursion
        years, steps = divmod(lag, recursion.seasons)
        within = recursion.carry(season, steps, self.lag0[(season - lag) % recursion.seasons])
        year = recursion.spans[season, -1]
        if recursion.is_diagonal:
            return np.asarray(year[:, None] ** years * within)
        return np.asarray(np.linalg.matrix_power(year, years) @ within)

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        if not self.recursion.is_diagonal:
            return super().autocovariance(seasons, lags)
        sma = self._filter(REFERENCE_HORIZON)
        return moments.filtered_autocovariance(self.recursion, diagonals(self.lag0), sma, lags)

    def skewness(self) -> Array:
        """Return the skewness as (season, site)."""
        gains = moments.skewness_gains(self.recursion, self.roots, self._filter(REFERENCE_HORIZON))
        return np.reshape(gains.matvec(self.noise_skewness.ravel()), self.noise_skewness.shape)

    @model_validator(mode="after")
    def _check_stable(self) -> Self:
        if self.recursion.carryover > MOST_CARRYOVER + 1e-3:
            raise ValueError("the autoregression is not stable")
        return self
