"""The moving-average process of Koutsoyiannis (2000), §§3, 6 and 7."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from overyear.arrays import Array
from overyear.errors import InputError
from overyear.marginals.noise import Noise
from overyear.maths.autocorrelation import Persistence
from overyear.maths.circulant import REFERENCE_HORIZON, CirculantFilter, embedding_length
from overyear.maths.matrix_roots import Root, noise_skewness
from overyear.maths.mixing import mixing_matrices
from overyear.maths.moving_average import FiniteFilter
from overyear.models.batches import BatchSimulator, batch_size
from overyear.models.protocol import Covariance, Process, Simulator
from overyear.models.sma.finite import MOST_VALUES, FiniteLength
from overyear.serialization import Axes, BySite, SiteMatrix


def moving_average(
    persistence: Persistence, weights: Array | None, years: int
) -> CirculantFilter | FiniteFilter:
    """Return the filter with these weights or, for None, the closed SMA of eq. 31."""
    if weights is None:
        return CirculantFilter.with_autocovariance(
            persistence.autocorrelation, embedding_length(years)
        )
    return FiniteFilter(weights, years)


def skewness_gain(average: CirculantFilter | FiniteFilter) -> Array:
    """Return Σ a³ at each site: the share of the noise's skewness that is left (eqs. 28, 29)."""
    gain: Array = (average.coefficients() ** 3).sum(axis=0)
    return gain


class MovingAverage(Process):
    """At each site a moving average (eqs. 43, 44) of the noise V = b W (eq. 50), with one season.

    The finite-length scheme makes the moments of the closed SMA with one matrix instead.
    """

    kind: Literal["sma"] = "sma"
    persistence: Persistence
    root: SiteMatrix  # b
    noise_skewness: BySite  # ξ_W, at the reference horizon
    weights: Annotated[Array | None, Axes("term site")] = None
    """The iterative coefficients a. The closed ones follow from the persistence and the horizon."""
    finite: FiniteLength | None = None

    def _filter(self, years: int) -> CirculantFilter | FiniteFilter:
        horizon = self.finite.years if self.finite else years
        return moving_average(self.persistence, self.weights, horizon)

    def _filtered_skewness(self) -> Array:
        gain = skewness_gain(self._filter(REFERENCE_HORIZON))
        skewness: Array = gain * (self.root**3 @ self.noise_skewness)
        return skewness

    @cached_property
    def series_root(self) -> Root:
        """The finite-length scheme's b and ξ_V, which are too large to store."""
        assert self.finite is not None
        return self.finite.decompose(self.covariance(self.finite.years), self._filtered_skewness())

    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step.

        Raises:
            InputError: The finite-length scheme was fitted for fewer years.
        """
        if self.finite:
            return self._finite_simulator(years)
        average = self._filter(years)
        # The closed filter's Σ a³ changes with the horizon, by a fifth where H is 0.95.
        third_moments = self._filtered_skewness() / skewness_gain(average)
        noise = Noise(noise_skewness(self.root**3, third_moments, self.noise_skewness))
        mixing = mixing_matrices(self.root)
        if isinstance(average, FiniteFilter):
            return lambda random: average.apply(
                noise.draw([random], average.length)[0] @ mixing, years
            )[:, None]
        size = batch_size(years, average.length * len(mixing))

        def make(randoms: Sequence[Generator]) -> Array:
            mixed = noise.draw(randoms, average.length) @ mixing
            return average.apply_each(mixed, years, together=size > 1)[:, :, None]

        return BatchSimulator(make, size)

    def check_horizon(self, years: int) -> None:
        """Refuse more years than the finite-length scheme was fitted for."""
        if (finite := self.finite) and years > finite.years:
            raise InputError(
                f"This finite-length model makes at most {finite.years:,} years, and {years:,} "
                "are needed. Fit it with more --terms, or with --scheme sma, which has no limit."
            )

    def _finite_simulator(self, years: int) -> Simulator:
        self.check_horizon(years)
        rows = self.series_root.matrix[: years * len(self.root)].astype(np.float32)
        noise = Noise(self.series_root.skewness)
        return lambda random: (rows @ noise.draw([random], 1)[0, 0]).reshape(years, 1, -1)

    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes (eqs. 48 and 49)."""
        average, of_noise = self._filter(years), self.root @ self.root.T
        return lambda season, lag: of_noise * average.overlap(lag)

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        average = moving_average(self.persistence, self.weights, max(lags, REFERENCE_HORIZON))
        covariances: Array = average.autocovariance()[None, :lags] * (self.root**2).sum(axis=1)
        return covariances

    def skewness_by_year(self) -> Array:
        """Return the skewness as (year, site), with one row if every year is alike.

        Years differ only in the finite-length scheme, and only where noise skewness is capped.
        """
        if self.finite is None:
            return self._filtered_skewness()[None]
        matrix, skewness = self.series_root
        return np.reshape((matrix * matrix * matrix) @ skewness, (self.finite.years, -1))

    def skewness(self) -> Array:
        """Return the skewness as (season, site)."""
        skewness: Array = self.skewness_by_year().mean(axis=0, keepdims=True)
        return skewness

    @model_validator(mode="after")
    def _check_finite(self) -> Self:
        if self.finite and self.finite.years * len(self.root) > MOST_VALUES:
            raise ValueError(f"a finite-length series holds at most {MOST_VALUES:,} values")
        return self
