"""Random streams, and white noise of a given skewness."""

from __future__ import annotations

import numpy as np
from numpy.random import SFC64, Generator, SeedSequence

from overyear.arrays import Array

MAX_SKEWNESS = 15.0
"""Noise more skewed than this owes its moments to draws too rare for any series to hold."""

LEAST_SKEWNESS = 0.02
"""Below this, a gamma variate is so far from zero that float32 would coarsen it."""


def stream(seed: int, realization: int) -> Generator:
    """Return the random stream of one realization, which is independent of every other."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(realization,))))


class Noise:
    """Independent float32 variates with mean 0, variance 1 and an array of skewnesses.

    They follow the three-parameter gamma distribution, mirrored for negative skewness.
    """

    def __init__(self, skewness: Array) -> None:
        self._shape = skewness.shape
        self._skewed = np.abs(skewness) >= LEAST_SKEWNESS
        chosen = np.where(self._skewed, skewness, 2.0)
        self._gamma_shape = (4 / chosen**2).astype(np.float32)
        self._scale = (chosen / 2).astype(np.float32)

    def draw(self, random: Generator, count: int) -> Array:
        """Return `count` variates for each skewness, along a new first axis."""
        size = (count, *self._shape)
        if not self._skewed.any():
            return random.standard_normal(size, dtype=np.float32)
        noise = random.standard_gamma(self._gamma_shape, size, dtype=np.float32)
        noise -= self._gamma_shape
        noise *= self._scale
        if plain := np.count_nonzero(~self._skewed):
            noise[:, ~self._skewed] = random.standard_normal((count, plain), dtype=np.float32)
        return noise


def mix(roots: Array, noise: Array) -> Array:
    """Return b V for each year and season: (season, site, noise) with (year, season, noise)."""
    mixed = np.empty((*noise.shape[:2], roots.shape[1]), noise.dtype)
    np.matmul(noise.swapaxes(0, 1), roots.mT, out=mixed.swapaxes(0, 1))
    return mixed
