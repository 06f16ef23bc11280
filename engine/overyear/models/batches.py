"""Making several realizations in one call, so that short ones share its fixed cost."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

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


@dataclass(frozen=True)
class BatchSimulator:
    """A simulator that is quicker for several streams at once.

    No bit of a realization may depend on the others. So BLAS gets a stack of matrices, and never
    one that holds two realizations: its rounding varies with a row's place.

    Attributes:
        make: Returns a realization from each stream, as float32 (realization, year, season, site).
        size: The most streams that it is given at a time.
    """

    make: Callable[[Sequence[Generator]], Array]
    size: int

    @classmethod
    def of(cls, simulate: Simulator) -> BatchSimulator:
        """Return any simulator as one that takes batches, if only of one stream."""
        if isinstance(simulate, cls):
            return simulate
        return cls(lambda randoms: simulate(randoms[0])[None], 1)

    def __call__(self, random: Generator) -> Array:
        """Return one realization."""
        realization: Array = self.make([random])[0]
        return realization

    def batch(self, randoms: Sequence[Generator]) -> Array:
        """Return a realization from each of any number of streams, in one contiguous array."""
        first = self.make(randoms[: self.size])
        if len(randoms) <= self.size:
            return np.ascontiguousarray(first)
        whole = np.empty((len(randoms), *first.shape[1:]), first.dtype)
        whole[: self.size] = first
        for start in range(self.size, len(randoms), self.size):
            whole[start : start + self.size] = self.make(randoms[start : start + self.size])
        return whole
