"""Quantile functions, as tables from a normal score to a flow, and their moments.

A table is linear between nodes an eighth of a standard deviation apart. A season may have a point
mass at one flow: zero if it runs dry, or the capacity of a canal. The scores between two bounds
then all map to the middle node, which holds that flow, so that it comes exactly, and exactly as
often as it should. The other nodes count outward from the bounds, which coincide at 0 for a season
with no point mass.

Arrays have any leading axes, and then the node or the term.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from overyear.arrays import Array, Integers, blocks, ratio

NODES_A_UNIT = 8
MIDDLE = 64
OFFSETS = np.arange(-MIDDLE, MIDDLE + 1) / NODES_A_UNIT
FAR = 12.0
"""A score that no draw reaches. It stands for infinity, which JSON cannot hold."""

TERMS = 24
TABLES_AT_ONCE = 128
"""So many tables, and what is worked out from them, fit the processor's cache."""

_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_POINTS, _WEIGHTS = (1 + _POINTS) / 2, _WEIGHTS / (2 * NODES_A_UNIT)
_SHARES = np.array([1 - _POINTS, _POINTS])  # of an interval's two nodes, in each point's value


def density(scores: Array) -> Array:
    """Return the standard normal density."""
    return np.asarray(np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi))


@dataclass(frozen=True)
class ScoreGrid:
    """Where the nodes of some tables lie, given the bounds of their point masses' scores."""

    lower: Array
    upper: Array

    def scores(self, offsets: Array) -> Array:
        """Return the scores that lie at these offsets, along a new last axis."""
        return offsets + np.where(offsets < 0, self.lower[..., None], self.upper[..., None])

    @cached_property
    def point_mass(self) -> Array:
        """The probability of the middle node itself."""
        return np.asarray(special.ndtr(self.upper) - special.ndtr(self.lower))

    def __getitem__(self, tables: Any) -> ScoreGrid:
        return ScoreGrid(self.lower[tables], self.upper[tables])

    @cached_property
    def _quadrature(self) -> tuple[Array, Array, Integers]:
        """The scores at which each interval is sampled, and their masses: (point, grid, interval).

        Most tables share their grid with others. The last array tells which each table has.
        """
        bounds, which = np.unique(self.lower + 1j * self.upper, return_inverse=True)
        distinct = ScoreGrid(bounds.real, bounds.imag)
        points = np.add.outer(_POINTS / NODES_A_UNIT, distinct.scores(OFFSETS[:-1]))
        masses = density(points) * _WEIGHTS[:, None, None]
        free = ratio(1 - distinct.point_mass, masses.sum(axis=(0, 2)))
        return points, masses * free[:, None], which.reshape(self.lower.shape)

    @cached_property
    def _masses(self) -> Array:
        _, masses, which = self._quadrature
        return masses.take(which, axis=1)

    @cached_property
    def _node_weights(self) -> Array:
        """Each node's weight in the mean."""
        return self._on_nodes(self._masses, self.point_mass)

    @staticmethod
    def _at_points(tables: Array) -> Array:
        """Return the tables' values as (point, ..., interval)."""
        values: Array = np.multiply.outer(_POINTS, np.diff(tables))
        values += tables[..., :-1]
        return values

    @staticmethod
    def _on_nodes(at_points: Array, at_middle: Array) -> Array:
        """Share out amounts at (point, ..., interval) between the nodes on either side."""
        below, above = (_SHARES @ at_points.reshape(len(_POINTS), -1)).reshape(
            2, *at_points.shape[1:]
        )
        shared = np.zeros((*below.shape[:-1], len(OFFSETS)))
        shared[..., :-1] = below
        shared[..., 1:] += above
        shared[..., MIDDLE] += at_middle
        return shared

    def raw_moments(self, tables: Array) -> tuple[Array, Array]:
        """Return the means of each table's first three powers, and their gradients by the nodes.

        They are (..., power) and (..., power, node).
        """
        values, middle = self._at_points(tables), tables[..., MIDDLE]
        weighted = self._masses * values
        by_power = [
            self._node_weights,
            self._on_nodes(weighted, self.point_mass * middle),
            self._on_nodes(weighted * values, self.point_mass * middle**2),
        ]
        weights = np.stack(by_power, axis=-2)
        return np.matvec(weights, tables), weights * [[1.0], [2.0], [3.0]]

    def moments(self, tables: Array) -> tuple[Array, Array, Array]:
        """Return the mean, the standard deviation and the skewness."""
        middle = tables[..., MIDDLE]
        mean = middle + np.vecdot(self._node_weights, tables - middle[..., None])
        values, middle = self._at_points(tables - mean[..., None]), middle - mean
        weighted = self._masses * values
        second = np.vecdot(weighted, values).sum(axis=0) + self.point_mass * middle**2
        third = np.vecdot(weighted * values, values).sum(axis=0) + self.point_mass * middle**3
        return mean, np.sqrt(second), ratio(third, second**1.5)

    def hermite(self, tables: Array) -> Array:
        """Return the coefficients c of the standardised tables in orthonormal Hermite polynomials.

        By Mehler's formula, two flows whose scores have the correlation ρ have the correlation
        Σ c_k c'_k ρ^k, from k = 1. The last term takes all the variance that the series leaves out.
        A constant is given the series of a normal variable.
        """
        terms = np.empty((*tables.shape[:-1], TERMS))
        for block in blocks(tables.shape[:-1], TABLES_AT_ONCE):
            terms[block] = self[block]._hermite(tables[block])
        return terms

    def _hermite(self, tables: Array) -> Array:
        rises = ratio(np.diff(tables), self.moments(tables)[1][..., None])
        points, masses, which = self._quadrature
        earlier, polynomial = np.zeros_like(points), masses * NODES_A_UNIT  # weighted
        terms = np.empty((*tables.shape[:-1], TERMS))
        for k in range(1, TERMS):  # integrated by parts, so that the point mass drops out
            terms[..., k - 1] = np.vecdot(rises, polynomial.sum(axis=0)[which]) / np.sqrt(k)
            following = (points * polynomial - np.sqrt(k - 1) * earlier) / np.sqrt(k)
            earlier, polynomial = polynomial, following
        terms[..., 0] = np.where(rises.any(axis=-1), terms[..., 0], 1)
        terms[..., -1] = np.sqrt(np.maximum(1 - (terms[..., :-1] ** 2).sum(axis=-1), 0))
        return terms

    def look_up(self, tables: Array, scores: Array) -> Array:
        """Return the flows at scores, whose last axes are the tables' leading ones."""
        offsets = scores - np.clip(scores, self.lower, self.upper)
        position = np.clip(MIDDLE + NODES_A_UNIT * offsets, 0, 2 * MIDDLE)
        node = np.minimum(position.astype(int), 2 * MIDDLE - 1)
        cells = np.indices(self.lower.shape)
        below, above = tables[(*cells, node)], tables[(*cells, node + 1)]
        return np.asarray(below + (above - below) * (position - node))
