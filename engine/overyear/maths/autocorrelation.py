"""The autocorrelation of annual flows, which is where overyear persistence is stated."""

from __future__ import annotations

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator
from scipy import fft

from overyear.arrays import Array, Integers
from overyear.serialization import Axes, BySite, Stored


def fgn_autocorrelation(hurst: Array | float, lags: Integers) -> Array:
    """Return the autocorrelation of fractional Gaussian noise; the arguments broadcast.

    Langousis and Koutsoyiannis (2006), eq. 2. Past lag 1,000 the second difference of a power would
    drown in rounding, and the power's second derivative is exact to seven digits.
    """
    lag, power = np.abs(lags).astype(float), 2 * np.asarray(hurst)

    def near(lag: Array, power: Array) -> Array:
        return np.asarray(((lag + 1) ** power + np.abs(lag - 1) ** power) / 2 - lag**power)

    if (is_near := lag < 1_000).all():
        return near(lag, power)
    values = np.asarray(power * (power - 1) / 2 * np.maximum(lag, 1) ** (power - 2))
    is_near, lag, power = np.broadcast_arrays(is_near, lag, power)
    values[is_near] = near(lag[is_near], power[is_near])
    return values


def generalised_curve(
    lags: Integers, kappa: Array, beta: Array, phase: Array, frequency: Array
) -> Array:
    """Return (1 + κ β j)^(-1/β) cos(θ0 + θ1 j) at lags j ≥ 0; the arguments broadcast.

    Koutsoyiannis (2000), eq. 10. It is eq. 7 where θ0 = θ1 = 0, and eq. 8 where β = 0 too.
    """
    decay = kappa * lags
    exponent = np.where(beta > 1e-12, np.log1p(beta * decay) / np.maximum(beta, 1e-12), decay)
    curve: Array = np.exp(-exponent) * np.cos(phase + frequency * lags)
    return curve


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


class Generalised(Stored):
    """The generalised autocorrelation: some leading lags as they are, and then a curve."""

    kind: Literal["generalised"] = "generalised"
    leading: Annotated[Array, Axes("lag site")]
    """The autocorrelation from lag 0 to the lag after which the curve takes over."""
    kappa: BySite  # κ
    beta: BySite  # β
    phase: BySite  # θ0
    frequency: BySite  # θ1

    def curve(self, lags: Integers) -> Array:
        """Return the curve alone at lags in years, as (lag, site)."""
        lag = np.abs(lags)[:, None]
        return generalised_curve(lag, self.kappa, self.beta, self.phase, self.frequency)

    def autocorrelation(self, lags: Integers) -> Array:
        """Return the autocorrelation at lags in years, as (lag, site)."""
        values, is_leading = self.curve(lags), np.abs(lags) < len(self.leading)
        values[is_leading] = self.leading[np.abs(lags[is_leading])]
        return values

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if (self.kappa <= 0).any() or (self.beta < 0).any():
            raise ValueError("kappa is positive, and beta is not negative")
        if not len(self.leading) or (self.leading[0] != 1).any():
            raise ValueError("an autocorrelation starts with 1 at lag zero")
        return self


class Amplified(Stored):
    """Another autocorrelation times a gain at every lag but zero.

    It allows for what translation takes from persistence, and for what carryover adds to it.
    """

    kind: Literal["amplified"] = "amplified"
    base: Annotated[FractionalNoise | Generalised, Field(discriminator="kind")]
    gain: BySite

    @classmethod
    def of(cls, base: Persistence, gain: Array) -> Amplified:
        """Amplify as far as is asked, or as leaves the spectrum positive."""
        if isinstance(base, Amplified):
            return cls.of(base.base, base.gain * gain)
        least = fft.dct(base.autocorrelation(np.arange(257)), type=1, axis=0).min(axis=0)
        return cls(base=base, gain=np.clip(gain, 0, 1 / (1 - 0.8 * least.clip(0, 1))))

    def autocorrelation(self, lags: Integers) -> Array:
        """Return the autocorrelation at lags in years, as (lag, site)."""
        return np.where(lags[:, None] == 0, 1, self.gain * self.base.autocorrelation(lags))


Persistence: TypeAlias = Annotated[
    FractionalNoise | Generalised | Amplified, Field(discriminator="kind")
]
