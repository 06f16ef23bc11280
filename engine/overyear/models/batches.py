"""Making several realizations in one call, so that short ones share its fixed cost."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array
from overyear.maths.circulant import MOST_BATCHED_YEARS
from overyear.models.protocol import Simulator

BATCH_VALUES = 2**18
"""Short realizations are made together, up to this many values, which stay in the cache."""


def batch_size(years: int, values: int) -> int:
    """Return how many realizations to make together, given the years and the values in each."""
    return max(BATCH_VALUES // values, 1) if years <= MOST_BATCHED_YEARS else 1


class BatchSimulator(ABC):
    """A simulator that is quicker for several streams at once.

    No bit of a realization may depend on the others. So BLAS gets a stack of matrices, and never
    one that holds two realizations: its rounding varies with a row's place.
    """

    @abstractmethod
    def batch(self, randoms: Sequence[Generator]) -> Array:
        """Return a realization from each stream, as float32 (realization, year, season, site)."""

    def __call__(self, random: Generator) -> Array:
        """Return one realization."""
        realization: Array = self.batch([random])[0]
        return realization


def simulate_batch(simulate: Simulator, randoms: Sequence[Generator]) -> Array:
    """Return a realization from each stream, as (realization, year, season, site)."""
    if isinstance(simulate, BatchSimulator):
        return simulate.batch(randoms)
    if len(randoms) == 1:
        return simulate(randoms[0])[None]
    return np.array([simulate(random) for random in randoms])
