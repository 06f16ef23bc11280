"""The autocorrelation of annual flows, which is where overyear persistence is stated."""

from __future__ import annotations

from typing import Literal, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from overyear.arrays import Array, Integers
from overyear.stored import BySite, Stored


def fgn_autocorrelation(hurst: Array | float, lags: Integers) -> Array:
    """Return the autocorrelation of fractional Gaussian noise; the arguments broadcast.

    Langousis and Koutsoyiannis, eq. 2. Past lag 1,000 the second difference of a power would
    drown in rounding, and the power's second derivative is exact to seven digits.
    """
    lag, power = np.abs(lags).astype(float), 2 * np.asarray(hurst)
    near = ((lag + 1) ** power + np.abs(lag - 1) ** power) / 2 - lag**power
    far = power * (power - 1) / 2 * np.maximum(lag, 1) ** (power - 2)
    return np.asarray(np.where(lag < 1_000, near, far))


class FractionalNoise(Stored):
    """The autocorrelation of fractional Gaussian noise, with a Hurst coefficient a site."""

    kind: Literal["fgn"] = "fgn"
    hurst: BySite

    def autocorrelation(self, lags: Integers) -> Array:
        """Return the autocorrelation at lags in years, as (lag, site)."""
        return fgn_autocorrelation(self.hurst, lags[:, None])

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not ((self.hurst > 0) & (self.hurst < 1)).all():
            raise ValueError("a Hurst coefficient lies between 0 and 1")
        return self


Persistence: TypeAlias = FractionalNoise
