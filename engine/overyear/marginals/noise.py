"""White noise of a given skewness."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from overyear.arrays import Array
from overyear.limits import MAX_SKEWNESS
from overyear.marginals.interpolation import Interpolator
from overyear.marginals.quantile_tables import ScoreGrid
from overyear.marginals.table_fitting import shape_from_moments
from overyear.maths.random_streams import Normals

_CONTINUOUS = ScoreGrid(np.zeros(1), np.zeros(1))


@cache
def _gamma_tables() -> tuple[Array, Array]:
    """Return tables of the standardised gamma distribution, and the skewness that each has."""
    nominal = np.linspace(0, 2 * MAX_SKEWNESS, 241)
    tables = _standardised(shape_from_moments(0 * nominal, 1 + 0 * nominal, nominal))
    both_ways = np.concatenate([-tables[:0:-1, ::-1], tables])
    return both_ways, _CONTINUOUS.moments(both_ways)[2]


def _standardised(tables: Array) -> Array:
    mean, sd, _ = _CONTINUOUS.moments(tables)
    return (tables - mean[:, None]) / sd[:, None]


class Noise:
    """Independent float32 variates with mean 0, variance 1 and an array of skewnesses.

    They follow the three-parameter gamma distribution, mirrored for negative skewness. Each is a
    normal variate looked up in a table, which is far quicker than rejection sampling.
    """

    def __init__(self, skewness: Array) -> None:
        self._shape, self._look_up = skewness.shape, None
        if skewness.any():
            tables, known = _gamma_tables()
            position = np.interp(skewness.ravel(), known, np.arange(len(known)))[:, None]
            below, above = (
                tables[side(position[:, 0]).astype(int)] for side in (np.floor, np.ceil)
            )
            blended = _standardised(below + (above - below) * (position % 1))
            self._look_up = Interpolator(blended, ScoreGrid(*np.zeros((2, len(blended)))))

    def draw(self, randoms: Sequence[Generator], count: int) -> Array:
        """Return `count` variates for each skewness from each stream, as (stream, count, ...)."""
        (scores,) = Normals((count, *self._shape)).draw(randoms)
        return self._look_up(scores) if self._look_up else scores
