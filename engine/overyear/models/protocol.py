"""What a model is: a fit, which turns a target into a process, and that process."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar, TypeAlias

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array, Mask
from overyear.marginals.distributions import Translated
from overyear.maths.autocorrelation import Persistence
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.models.fit_log import FitLog
from overyear.models.statistics import Statistics
from overyear.options.fit import FitOptions
from overyear.serialization import Axes, SeasonMatrices, SiteMatrix, Stored

Simulator: TypeAlias = Callable[[Generator], Array]
"""Returns one new realization as float32 (year, season, site), from this stream alone."""

Covariance: TypeAlias = Callable[[int, int], Array]
"""Given a season and a lag ≥ 0 in seasons, returns Cov[X_t, X_(t - lag)] as (site, site)."""

CovarianceWithSums: TypeAlias = Callable[[int, Array], Array]
"""Returns the covariances of a year's steps with weighted sums of an earlier year's steps.

It is given the lag ≥ 0 in years, and each sum's weights as (sum, step, site). The covariances are
(sum, the sum's site, step, site).
"""


class Process(Stored):
    """A periodic process with mean 0 and variance 1 in every season at every site.

    The parameter set's marginals turn its values into flows.
    """

    keeps_annual_sums: ClassVar[bool] = False
    """Whether a year's total must stay as it is when its negative seasons are set to zero."""

    @abstractmethod
    def simulator(self, years: int) -> Simulator:
        """Prepare to make realizations of this length, stationary from their first step."""

    @abstractmethod
    def covariance(self, years: int) -> Covariance:
        """Return the covariances of what `simulator(years)` makes."""

    @abstractmethod
    def skewness(self) -> Array:
        """Return the skewness as (season, site)."""

    @property
    def annual_level(self) -> tuple[Process, Translated] | None:
        """A process of years, and its tables, if the translated seasons are made to sum to it."""
        return None

    def check_horizon(self, years: int) -> None:
        """Raise an InputError if no simulator can make this many years. Most can make any."""

    def disaggregator(self, annual: Array) -> Simulator:
        """Prepare to split (year, site) sums into seasons, if the process keeps annual sums."""
        raise TypeError(f"{type(self).__name__} does not keep annual sums")

    def partial_disaggregator(self, sums: Array, groups: Mask) -> Simulator:
        """Prepare the same for sums (year, series) with gaps, over groups (series, site)."""
        raise TypeError(f"{type(self).__name__} does not keep annual sums")

    def autocovariance(self, seasons: int, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site).

        A model overrides this if it can do without the covariances between sites.
        """
        between = self.covariance(REFERENCE_HORIZON)
        return np.array(
            [[np.diag(between(s, lag)).copy() for lag in range(lags)] for s in range(seasons)]
        )

    def covariance_with_sums(self, years: int, first_season: int) -> CovarianceWithSums:
        """Return `covariance(years)` in the form that a forecast needs, for years from a season.

        A model overrides this if it can do without visiting each pair of steps.
        """
        between = self.covariance(years)

        def pair(step: int, lag: int, steps: int) -> Array:
            if lag < 0:
                return pair(step - lag, -lag, steps).T
            return between((first_season + step) % steps, lag)

        @lru_cache(maxsize=1)
        def pairs(lag: int, steps: int) -> Array:
            """Return the covariances as (earlier site, earlier step, later step and site)."""
            each = [pair(j, lag * steps + j - i, steps) for i, j in np.ndindex(steps, steps)]
            by_site = np.array(each).reshape(steps, -1, len(each[0])).transpose(2, 0, 1)
            return np.ascontiguousarray(by_site)

        def with_sums(lag: int, weights: Array) -> Array:
            count, steps, sites = weights.shape
            summed: Array = weights.transpose(2, 0, 1) @ pairs(lag, steps)
            return summed.swapaxes(0, 1).reshape(count, sites, steps, sites)

        return with_sums


class Totals(Stored):
    """What the totals of a network should keep, when the process makes its local flows."""

    weights: SeasonMatrices
    """Each local flow's standard deviation over each total's, or zero if it is no part of that."""
    annual_weights: SiteMatrix
    lag1: Annotated[Array, Axes("season site", gaps=True)]
    cross: Annotated[Array, Axes("season site site", gaps=True)]
    annual_cross: Annotated[Array, Axes("site site", gaps=True)]
    autocorrelation: Annotated[Array, Axes("lag site")]


@dataclass(frozen=True)
class Target:
    """What a process should keep.

    Attributes:
        statistics: With no unknown correlation. A constant season has an `sd` of zero.
        persistence: The autocorrelation that annual sums should have.
        lag1_cross: Corr[X_s at a site, X_(s-1) at another] as (season, site, site), if known.
        flows: The record as (year, season, site) with NaN in its gaps, if there is one.
        marginals: The tables that will translate the process, if the statistics are the flows'.
        totals: What sums of the flows should keep too, for a model that can see to that.
    """

    statistics: Statistics
    persistence: Persistence
    lag1_cross: Array | None = None
    flows: Array | None = None
    marginals: Translated | None = None
    totals: Totals | None = None


Fit: TypeAlias = Callable[[Target, FitOptions, FitLog], Process]
