"""The two parts of eq. 14 at each site, with nothing yet said of the other sites."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from overyear.arrays import Array
from overyear.maths.autocorrelation import Persistence
from overyear.maths.circulant import REFERENCE_HORIZON, CirculantFilter, embedding_length
from overyear.models.split.inversion import Inversion, annual_spectra, filter_gains
from overyear.serialization import Axes, BySeason, Stored

LARGEST_SHAPE = 8.0


def yearly_loadings(present: Array, ahead: Array) -> Array:
    """Return the weight in a year's sum of each of its noises, and of the next year's first."""
    nothing = np.zeros_like(present[:1])
    loadings: Array = np.concatenate([present, nothing]) + np.concatenate([nothing, ahead])
    return loadings


class Parts(Stored):
    """X_s = e_s Y_s + W_s, where W_s = present_s U_s + ahead_s U_(s+1) and U is white noise.

    Y and U have unit variance. Y's filter is not stored: `Inversion` makes it for each horizon
    from the last four fields.
    """

    lasting: BySeason  # e, the loading of the long-memory part Y
    present: BySeason
    ahead: BySeason
    weights: BySeason
    shape: BySeason
    relief: Annotated[Array, Axes("lag site")]  # what W takes of annual lags 0 and 1
    persistence: Persistence

    def filter(self, years: int) -> CirculantFilter:
        """Return the SMA filter of eqs. 23 and 25-27 for a horizon. Its steps are seasons."""
        annual = annual_spectra(self.persistence, embedding_length(years))
        return CirculantFilter(filter_gains(self.weights, self.shape, self.relief, annual))

    def spectrum_repair(self) -> Array:
        """Return the share of each site's annual variance that step 3 had to add."""
        annual = annual_spectra(self.persistence, embedding_length(REFERENCE_HORIZON))
        inversions = map(Inversion, self.weights.T, self.shape.T, self.relief.T, annual.T)
        return np.array([each.moments().repair for each in inversions])

    def autocovariance(self, lags: int) -> Array:
        """Return each site's covariance with its own past, as (season, lag < lags, site)."""
        seasons = len(self.lasting)
        long_term = self.filter(max(REFERENCE_HORIZON, 1 + lags // seasons)).autocovariance()
        earlier = (np.arange(seasons)[:, None] - np.arange(lags)) % seasons
        covariances: Array = self.lasting[:, None] * self.lasting[earlier] * long_term[:lags]
        covariances[:, :1] += (self.present**2 + self.ahead**2)[:, None]
        covariances[:, 1:2] += (self.present * np.roll(self.ahead, 1, axis=0))[:, None]
        return covariances

    @model_validator(mode="after")
    def _check_spectrum(self) -> Self:
        if len(self.relief) != 2 or (self.relief[0] >= 1).any():
            raise ValueError("the relief has two lags, and the first is below one")
        if not self.weights.any(axis=0).all() or np.abs(self.shape).max() > LARGEST_SHAPE:
            raise ValueError("the weights and the shape give the lasting part no spectrum")
        return self


@dataclass(frozen=True)
class Blend:
    """How a moment of X in each season is made of the same moment of the three noises in it."""

    lasting: Array
    present: Array
    ahead: Array

    @classmethod
    def of_third_moments(cls, parts: Parts) -> Blend:
        """Return the blend of eqs. 32 and 33."""
        cubes = (parts.filter(REFERENCE_HORIZON).coefficients() ** 3).sum(axis=0)
        return cls(cubes * parts.lasting**3, parts.present**3, parts.ahead**3)

    def apply(self, noises: Array) -> Array:
        """Return X's moments by season, given the noises' by root."""
        seasonal = noises[:-1]
        following = np.roll(seasonal, -1, axis=0)
        blended: Array = self.lasting * noises[-1] + self.present * seasonal
        return blended + self.ahead * following

    def back(self, pull: Array) -> Array:
        """Turn a gradient with respect to what `apply` gives into one with respect to its input."""
        seasonal = self.present * pull + np.roll(self.ahead * pull, 1, axis=0)
        return np.concatenate([seasonal, (self.lasting * pull).sum(axis=0, keepdims=True)])
