"""Marginals turn a standardised process into flows."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from overyear.arrays import Array, ratio
from overyear.stored import BySeason, Stored


class Moments(Stored):
    """The papers' form: scale and shift. The process brings the skewness with it."""

    kind: Literal["moments"] = "moments"
    mean: BySeason
    sd: BySeason

    def to_flows(self, values: Array) -> Array:
        """Turn float32 (year, season, site) into flows, in place."""
        values *= self.sd.astype(np.float32)
        values += self.mean.astype(np.float32)
        return values

    def to_process(self, flows: Array) -> tuple[Array, Array]:
        """Return the process's values behind (year, season, site), and their errors' variance."""
        return ratio(flows - self.mean, self.sd, np.nan), np.zeros_like(flows)

    def flow_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the flows' mean and variance, given the process's as (year, season, site)."""
        return self.mean + self.sd * mean, self.sd**2 * variance


Marginals: TypeAlias = Moments
