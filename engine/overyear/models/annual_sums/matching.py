"""Moving a latent Gaussian process until the flows that it stands for have given annual sums.

If flows were linear in their scores, the coupling transformation would do this at once. As they
are not, each year has a shift δ of its latent sum, which is solved for, and its scores move by

    δ (k + b),  with k = C w and b = C (J - w) / 2.

C is the scores' covariance, J holds the slopes of the quantile tables in this year, and w their
mean slopes. k is the linear transformation. The bend b leaves the latent sum alone, and changes
how evenly the year is shared out: wet years are less even than dry ones, since a flood is what
makes many of them. Without it, floods come out too small. With all of C (J - w), as in Newton's
method, they come out too large.

Why half: in white coordinates, let the sum be a = s + s hᵀr + rᵀHr / 2, where s is the latent sum
and r all the rest. To first order in h and H, r given a is normal with mean (a² - 1) h and
covariance I + a H. So r keeps its place in that distribution if dr/da = H r / 2 + 2 a h. The
slopes give J - w = H r + s h, so b is half of that, and a tilt of 3 s h / 2 more.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from overyear.arrays import Array, Integers, Mask, ratio
from overyear.marginals.distributions import Translated
from overyear.marginals.quantile_tables import MIDDLE, NODES_A_UNIT
from overyear.maths.compiled import compiled
from overyear.models.protocol import Covariance

Follow: TypeAlias = Callable[[Array], Array]
"""Turns shifts of the latent sums, as (year, series), into changes of (year, season, site)."""

PASSES = 2
"""One year's move disturbs its neighbours' sums a little, and the next pass makes up for that."""

FARTHEST_SUM = 6.0
"""In standard deviations. Other years and sites follow a latent sum no further out than this."""

FARTHEST_SHIFT = 40.0
"""The solver looks no further than this, where every table has ended."""

MOSTLY_DRY = 0.5
"""At a site that is dry more often, the tables are too far from linear for a first-order method."""

LEAST_LOADING = 0.05
"""In the last step every score moves the same way, so that the sum is sure to be reached."""

MOST_TILT = 2.0
"""The tilt is a first-order term, and grows no further beyond this latent sum."""


class SumMatcher:
    """Gives series their sums. A series is the annual sum of the flows at a group of sites.

    Attributes:
        weights: Each score's weight in its series' latent sum, whose variance is 1: (season, site).
    """

    def __init__(self, between: Covariance, marginals: Translated, groups: Mask) -> None:
        """`groups` is (series, site). No site is in two, and every series must vary."""
        seasons, sites = marginals.sd.shape
        near = np.empty((seasons, 2 * seasons, sites, sites), np.float32)
        for season, lag in np.ndindex(near.shape[:2]):
            near[season, lag] = between(season, lag)
        # A site in no series bends with the series of the site that it is most like.
        likeness = np.abs(near[:, 0].mean(axis=0)) + 2 * np.eye(sites)
        leader = np.array([likeness[group].max(axis=0) for group in groups]).argmax(axis=0)
        self._series = [
            _Series(near, marginals, np.flatnonzero(group), np.flatnonzero(leader == index))
            for index, group in enumerate(groups)
        ]
        self.weights = np.zeros((seasons, sites))
        for series in self._series:
            self.weights[:, series.sites] = series.weights.reshape(seasons, -1)

    def match(self, values: Array, sums: Array, follow: Follow) -> None:
        """Move float32 (year, season, site) in place, to sums (year, series) that may have gaps."""
        by_series = list(zip(self._series, np.ascontiguousarray(sums.T, float), strict=True))
        for _ in range(PASSES):
            shifts = [series.bend(values, wanted) for series, wanted in by_series]
            values += follow(np.column_stack(shifts))
        for series, wanted in by_series:
            series.settle(values, wanted)


class _Series:
    """One group of sites. Its cells are the pairs of a season and one of its sites."""

    def __init__(
        self, near: Array, marginals: Translated, sites: Integers, followers: Integers
    ) -> None:
        self.sites, self._followers = sites, followers
        self._tables = (
            marginals.flows[:, sites].reshape(-1, marginals.flows.shape[2]),
            marginals.pinned_from[:, sites].ravel(),
            marginals.pinned_to[:, sites].ravel(),
        )
        self._reach = np.hstack([_covariances(near, sites, followers, lag) for lag in (-1, 0, 1)])
        self._within = _covariances(near, sites, sites, 0).astype(float)
        terms = (marginals.sd[..., None] * marginals.hermite[..., :2])[:, sites].reshape(-1, 2)
        slopes, curvatures = (terms / np.sqrt(terms[:, 0] @ self._within @ terms[:, 0])).T
        self.weights, self._loadings = slopes, self._within @ slopes
        steepening = np.sqrt(2) * curvatures * self._loadings
        self._tilt = steepening - slopes * (steepening @ self._loadings)  # h

    def _scores(self, values: Array) -> Array:
        return values[:, :, self.sites].reshape(len(values), -1).astype(float, order="C")

    def bend(self, values: Array, wanted: Array) -> Array:
        """Add δ b to the values, in its own year and those on either side, and return δ."""
        scores = self._scores(values)
        latent = scores @ self.weights
        bounds = -FARTHEST_SUM - latent, FARTHEST_SUM - latent
        straight = np.tile(self._loadings, (len(scores), 1))
        half = _solve(scores, straight, wanted, *self._tables).clip(*bounds)[:, None] / 2
        slopes = _slopes(scores + half * straight, *self._tables)  # J, halfway there
        size = np.sqrt(np.vecdot(slopes @ self._within, slopes).clip(0))[:, None]
        pull = ratio(slopes - np.outer(slopes @ self._loadings, self.weights), 2 * size)
        pull += 1.5 * (latent[:, None] + half).clip(-MOST_TILT, MOST_TILT) * self._tilt
        shifts = _solve(scores, straight + pull @ self._within, wanted, *self._tables)
        shifts = shifts.clip(*bounds) * np.isfinite(wanted)
        moves = (shifts[:, None] * pull).astype(np.float32) @ self._reach
        before, own, after = moves.reshape(len(values), 3, values.shape[1], -1).swapaxes(0, 1)
        own[:-1] += before[1:]
        own[1:] += after[:-1]
        values[:, :, self._followers] += own
        return np.asarray(shifts)

    def settle(self, values: Array, wanted: Array) -> None:
        """Close what is left of each year's gap, with the series' own scores in that year alone."""
        scores = self._scores(values)
        directions = np.tile(np.maximum(self._loadings, LEAST_LOADING), (len(scores), 1))
        scores += _solve(scores, directions, wanted, *self._tables)[:, None] * directions
        values[:, :, self.sites] = scores.reshape(len(values), -1, len(self.sites))


def _covariances(near: Array, sites: Integers, others: Integers, years: int) -> Array:
    """Return those of the sites' cells, a row each, with the others' cells so many years later."""
    seasons = len(near)
    own, other = np.indices((seasons, seasons))
    lag = years * seasons + other - own
    forwards = near[:, :, others[:, None], sites][other, lag.clip(0)].mT
    backwards = near[:, :, sites[:, None], others][own, (-lag).clip(0)]
    blocks: Array = np.where((lag >= 0)[..., None, None], forwards, backwards)
    return blocks.swapaxes(1, 2).reshape(seasons * len(sites), -1)


@compiled
def _place(score: float, lower: float, upper: float) -> tuple[int, float, float]:
    """Return a score's node in its table, the way on to the next, and the nodes passed a unit."""
    position = MIDDLE + NODES_A_UNIT * (score - min(max(score, lower), upper))
    is_flat = lower < score < upper or not 0 < position < 2 * MIDDLE
    position = min(max(position, 0.0), 2.0 * MIDDLE)
    node = min(int(position), 2 * MIDDLE - 1)
    return node, position - node, 0.0 if is_flat else 1.0 * NODES_A_UNIT


@compiled
def _slopes(scores: Array, tables: Array, lower: Array, upper: Array) -> Array:
    slopes: Array = np.empty_like(scores)
    for year in range(len(scores)):
        for n in range(len(tables)):
            node, _, pace = _place(scores[year, n], lower[n], upper[n])
            slopes[year, n] = (tables[n, node + 1] - tables[n, node]) * pace
    return slopes


@compiled
def _solve(
    scores: Array, directions: Array, wanted: Array, tables: Array, lower: Array, upper: Array
) -> Array:
    """Return how far each year must go in its direction for its flows to have the wanted sum.

    It is Newton's method, falling back on bisection. A year with no wanted sum stays.
    """
    shifts = np.zeros(len(scores))
    for year in range(len(scores)):
        shift, low, high = 0.0, -FARTHEST_SHIFT, FARTHEST_SHIFT
        for _ in range(60):
            gap, slope = wanted[year], 0.0
            for n in range(len(tables)):
                score = scores[year, n] + shift * directions[year, n]
                node, way, pace = _place(score, lower[n], upper[n])
                rise = tables[n, node + 1] - tables[n, node]
                gap -= tables[n, node] + rise * way
                slope += rise * pace * directions[year, n]
            if not abs(gap) > 1e-7 * abs(wanted[year]):
                break
            low, high = (shift, high) if gap > 0 else (low, shift)
            step = min(max(gap / slope, -2.0), 2.0) if slope > 0 else 2.0 * np.sign(gap)
            if wanted[year] == 0:  # a dry year must stay dry when its scores are rounded
                step -= 1e-4
            shift = shift + step if low < shift + step < high else (low + high) / 2
        shifts[year] = shift
    return shifts
