"""Marginals turn a standardised process into flows, season by season and site by site.

Both kinds have the same methods. Arrays of values are (year, season, site).
"""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from overyear.arrays import Array, Integers, ratio
from overyear.marginals import copula, quantile_tables
from overyear.marginals.interpolation import Interpolator
from overyear.marginals.quantile_tables import MIDDLE, OFFSETS, TERMS, ScoreGrid
from overyear.serialization import Axes, BySeason, Stored

MAX_SCORE = 4.0
"""A flow is never read as a score beyond this. Further out, the table is mere extrapolation."""


class MomentMarginals(Stored):
    """The linear form: scale and shift. The process brings the skewness with it."""

    kind: Literal["moments"] = "moments"
    mean: BySeason
    sd: BySeason

    def skewness(self, of_process: Array) -> Array:
        """Return the skewness of the flows, given the process's."""
        return of_process * (self.sd > 0)

    def dry_share(self) -> Array:
        """Return how often each season is exactly zero, before negative flows are dealt with."""
        return np.asarray(((self.sd == 0) & (self.mean == 0)).astype(float))

    def between(self, latent: Array, season: int, earlier: int | Integers) -> Array:
        """Return standardised flows' covariances as (site, earlier, site), given the process's."""
        return latent

    def within(self, latent: Array) -> Array:
        """Return each site's own such covariances as (season, lag, site), given the process's."""
        return latent

    def to_flows(self, values: Array) -> Array:
        """Turn float32 values into flows, in place."""
        values *= self.sd.astype(np.float32)
        values += self.mean.astype(np.float32)
        return values

    def to_process(self, flows: Array) -> tuple[Array, Array]:
        """Return the process's values behind some flows, and the variance of their errors."""
        return ratio(flows - self.mean, self.sd, np.nan), np.zeros_like(flows)

    def flow_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of flows, given those of the process's values."""
        return self.mean + self.sd * mean, self.sd**2 * variance


def lagged_seasons(seasons: int, lags: int) -> Integers:
    """Return the season that lies each lag before each season, as (season, lag)."""
    return (np.arange(seasons)[:, None] - np.arange(lags)) % seasons


class Translated(Stored):
    """A quantile table for each season and site turns a latent Gaussian process into flows."""

    kind: Literal["translated"] = "translated"
    flows: Annotated[Array, Axes("season site node")]
    pinned_from: BySeason  # the lowest normal score that maps to the point mass
    pinned_to: BySeason  # the highest

    @cached_property
    def grid(self) -> ScoreGrid:
        """Where the tables' nodes lie."""
        return ScoreGrid(self.pinned_from, self.pinned_to)

    @cached_property
    def _moments(self) -> tuple[Array, Array, Array]:
        return self.grid.moments(self.flows)

    @cached_property
    def hermite(self) -> Array:
        """The tables' Hermite coefficients, as (season, site, term)."""
        return self.grid.hermite(self.flows)

    @property
    def mean(self) -> Array:
        """The mean flow."""
        return self._moments[0]

    @property
    def sd(self) -> Array:
        """The standard deviation of the flows."""
        return self._moments[1]

    def skewness(self, of_process: Array) -> Array:
        """Return the skewness of the flows. The process has none."""
        return self._moments[2]

    def dry_share(self) -> Array:
        """Return how often each season is exactly zero, before negative flows are dealt with."""
        return np.where(
            self.flows.any(axis=2), self.grid.point_mass * (self.flows[..., MIDDLE] == 0), 1.0
        )

    def between(self, latent: Array, season: int, earlier: int | Integers) -> Array:
        """Return standardised flows' covariances as (site, earlier, site), given the process's."""
        of_rows, of_columns = self.hermite[season], self.hermite[earlier].reshape(-1, TERMS)
        flows = copula.translate(latent.reshape(len(latent), -1), of_rows, of_columns)
        return flows.reshape(latent.shape)

    def within(self, latent: Array) -> Array:
        """Return each site's own such covariances as (season, lag, site), given the process's."""
        seasons, lags, sites = latent.shape
        earlier = self.hermite[lagged_seasons(seasons, seasons)]
        series = copula.mehler_series(self.hermite[:, None], earlier)  # the same in every year
        by_year = np.pad(latent, ((0, 0), (0, -lags % seasons), (0, 0)))
        flows = copula.sum_series(series[:, :, None], by_year.reshape(seasons, -1, seasons, sites))
        return flows.reshape(by_year.shape)[:, :lags]

    @cached_property
    def _look_up(self) -> Interpolator:
        return Interpolator(self.flows, self.grid)

    def to_flows(self, values: Array) -> Array:
        """Turn float32 values into flows, in place."""
        return self._look_up(values)

    def to_process(self, flows: Array) -> tuple[Array, Array]:
        """Return the process's values behind some flows, and the variance of their errors.

        A flow at the point mass is censored: its score lay between two bounds. It gets the value
        and the error that leave a standard normal with the mean and variance it has between them.
        """
        scores = np.empty_like(flows)
        for cell in np.ndindex(self.sd.shape):
            nodes = ScoreGrid(self.pinned_from[cell], self.pinned_to[cell]).scores(OFFSETS)
            scores[:, *cell] = np.interp(flows[:, *cell], self.flows[cell], nodes)
        lower, upper, share = self.pinned_from, self.pinned_to, self.grid.point_mass
        at_lower, at_upper = quantile_tables.density(lower), quantile_tables.density(upper)
        mean = ratio(at_lower - at_upper, share)
        explained = mean**2 - ratio(
            lower * at_lower - upper * at_upper, share
        )  # 1 less the variance
        at_point_mass = np.isclose(flows, self.flows[..., MIDDLE], rtol=1e-6, atol=0) & (share > 0)
        scores = np.where(at_point_mass, ratio(mean, explained), scores.clip(-MAX_SCORE, MAX_SCORE))
        return np.where(self.sd > 0, scores, np.nan), np.where(
            at_point_mass, ratio(1 - explained, explained), 0
        )

    def flow_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of flows, given those of the process's values."""
        points = np.linspace(-6, 6, 97)
        weights = quantile_tables.density(points) / quantile_tables.density(points).sum()
        first, second = np.zeros_like(mean), np.zeros_like(mean)
        for point, weight in zip(points, weights, strict=True):
            anomaly = self.grid.look_up(self.flows, mean + point * np.sqrt(variance)) - self.mean
            first += weight * anomaly
            second += weight * anomaly**2
        return self.mean + first, np.maximum(second - first**2, 0)

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if self.flows.shape[2] != len(OFFSETS) or (self.pinned_from > self.pinned_to).any():
            raise ValueError(f"a table has {len(OFFSETS)} nodes, and its bounds rise")
        return self


Marginals: TypeAlias = Annotated[MomentMarginals | Translated, Field(discriminator="kind")]
