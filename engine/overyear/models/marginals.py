"""Marginals turn a standardised process into flows."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from overyear.arrays import Array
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


Marginals: TypeAlias = Moments
