"""Forecast mode: conditional simulation, in which a process continues a known past.

Koutsoyiannis (2000), eq. 39: X = X̃ + ηᵀ h⁻¹ (Z - Z̃), where X̃ is an unconditioned realization that
includes the past, and Z is what is known of that past. It needs only the process's covariances,
so it serves every model. Years here are counted from the first step that is to be generated,
which need not begin one of the model's years.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

from overyear.arrays import Array, Integers, ratio
from overyear.models.protocol import CovarianceWithSums

MOST_OBSERVATIONS = 1_200
"""Z has about this many entries at most, or FEWEST_OBSERVATIONS a site if that is more."""
FEWEST_OBSERVATIONS = 8

MOST_GAINS = 2**23
"""η is worked out for as many years as fit in this many values, and interpolated between them."""
FEWEST_KNOTS, MOST_KNOTS = 16, 160

EXACT_LAGS = 256
"""Beyond this many years, covariances are interpolated between lags 15 % apart."""

LEAST_VARIANCE_A_SITE, LEAST_VARIANCE_RANGE = 0.005, (0.01, 0.1)
"""Contrasts in Z that the model thinks smaller than this are trusted only this far.

With near-identical gauges h is all but singular, and a record's rounding would otherwise be
magnified into a flood. The errors in h's lagged correlations, too, add up over the sites.
"""


@dataclass(frozen=True)
class Past:
    """The known past of a process, as (year, step, site) with the latest year last.

    Attributes:
        values: The process's values, with NaN in the gaps.
        error_variance: That of each value, which is zero unless a dry season hides it.
        weights: Each step's weight in an annual sum, as (step, site).
    """

    values: Array
    error_variance: Array
    weights: Array


@dataclass(frozen=True)
class Observations:
    """Z: for each site its latest seasons, and then sums over ever longer spans of earlier years.

    Attributes:
        recent: The weights of the latest year's steps, as (entry, step, site).
        annual: The weights of the steps in an earlier year's sum, as (step, site).
        earlier: The weights of the earlier years' sums, as (entry, year, site).
    """

    recent: Array
    annual: Array
    earlier: Array

    @classmethod
    def about(cls, past: Past) -> Observations:
        """Choose the observations, as finely as the number of sites allows."""
        years, steps, sites = past.values.shape
        each = max(MOST_OBSERVATIONS // sites, FEWEST_OBSERVATIONS)
        recent = spans(steps, each // 2)
        earlier = spans(years - 1, each - len(recent))
        known = np.isfinite(past.values)
        whole = (known | (past.weights == 0)).all(axis=1)
        return cls(
            recent[..., None] * past.weights * known[-1],
            past.weights,
            earlier[..., None] * whole[:-1],
        )

    def of(self, values: Array, power: int = 1) -> Array:
        """Return Z, flat (entry, site), of (year, step, site). A power of 2 adds variances."""
        sums = (values[:-1] * self.annual**power).sum(axis=1)
        recent = np.einsum("bjl,jl->bl", self.recent**power, values[-1])
        return np.concatenate([recent, np.einsum("byl,yl->bl", self.earlier, sums)]).ravel()


def spans(length: int, most: int) -> Array:
    """Return (span, position) indicators that cover the positions, shortest at the end."""
    ages = np.arange(length)[::-1]
    return np.asarray(
        (
            np.digitize(ages, _spread(length + 1, most + 1)[1:])
            == np.arange(min(most, length))[:, None]
        )
        * 1.0
    )


def _spread(length: int, most: int) -> Integers:
    """Return up to `most` positions from 0 to length - 1: every one at first, then ever sparser."""
    if length <= most:
        return np.arange(length)
    order = np.arange(most)
    return np.asarray(np.maximum(order, np.geomspace(1, length, most).round().astype(int) - 1))


def _between(grid: Integers, points: Integers) -> tuple[Integers, Integers, Array]:
    """Return each point's neighbours in the grid, and the weight of the upper one."""
    position = np.interp(points, grid, np.arange(len(grid)))
    return np.floor(position).astype(int), np.ceil(position).astype(int), position % 1


def _blend(values: Array, lower: Integers, upper: Integers, weight: Array) -> Array:
    """Interpolate between the rows of a matrix, at the points that `_between` has placed."""
    blended: Array = values[lower]
    inside = weight > 0
    share = weight[inside, None].astype(values.dtype)
    blended[inside] = blended[inside] * (1 - share) + values[upper[inside]] * share
    return blended


def _lags(longest: int) -> Integers:
    """Return the lags in years at which covariances are worked out."""
    count = 2 + int(7 * np.log(1 + longest / EXACT_LAGS))
    far = np.geomspace(EXACT_LAGS, max(longest, EXACT_LAGS), count).round().astype(int)
    return np.unique(np.concatenate([np.arange(EXACT_LAGS), far]).clip(max=longest))


def _covariances(
    with_sums: CovarianceWithSums, observations: Observations, years: int, knots: Integers
) -> tuple[Array, Array]:
    """Return h, and ηᵀ as (entry of Z, knot and step and site). Each lag is visited once."""
    recent, annual, earlier = observations.recent, observations.annual, observations.earlier
    steps, sites = annual.shape
    ages = np.arange(earlier.shape[1], 0, -1)
    lags = _lags(years + len(ages))
    lower, upper, weight = _between(lags, np.append(ages, 0)[:, None] + knots + 1)
    shape = len(recent) + len(earlier), sites, len(knots), steps * sites
    eta, new, old = np.zeros(shape, np.float32), slice(len(recent)), slice(len(recent), None)

    with_years = np.zeros((sites, len(lags), steps * sites), np.float32)
    within = with_sums(0, recent)
    for index in np.union1d(np.arange(len(ages) + 1), [lower, upper]):
        lag = int(lags[index])
        with_years[:, index] = with_sums(lag, annual[None]).reshape(sites, -1)
        shares = (lower[-1] == index) * (1 - weight[-1]) + (upper[-1] == index) * weight[-1]
        if shares.any():
            with_recent = with_sums(lag, recent).reshape(len(recent), sites, -1).astype(np.float32)
            for knot in np.flatnonzero(shares):
                eta[new, :, knot] += np.float32(shares[knot]) * with_recent
    for site in range(sites):
        each_year = _blend(with_years[site], lower[:-1], upper[:-1], weight[:-1])
        eta[old, site] = np.tensordot(earlier[..., site].astype(np.float32), each_year, 1)

    in_past = with_years[:, : len(ages) + 1].reshape(sites, -1, steps, sites)
    return _among(observations, within, in_past), eta.reshape(len(eta) * sites, -1)


def _among(observations: Observations, within: Array, with_years: Array) -> Array:
    """Return h, the covariances among Z.

    They follow from those of a year's steps: `within` has them with that year's recent entries, and
    `with_years` with the sum of a year, as (the sum's site, lag, step, site).
    """
    recent, earlier = observations.recent, observations.earlier.transpose(2, 0, 1).copy()
    sites, count, years = earlier.shape
    h = np.zeros((len(recent) + count, sites) * 2)
    new, old = slice(len(recent)), slice(len(recent), None)
    h[new, :, new] = np.einsum("ajl,bfjl->albf", recent, within, optimize=True)
    of_years = np.einsum("fyjl,jl->lfy", with_years[:, :years], observations.annual)
    both_ways = np.dstack([of_years.swapaxes(0, 1)[..., :0:-1], of_years])
    for site in range(sites if years else 0):
        with_spans = np.tensordot(earlier[site], with_years[site, :0:-1], 1)
        h[old, site, new] = np.einsum("bjl,ajl->bal", with_spans, recent)
        h[new, :, old, site] = h[old, site, new].transpose(1, 2, 0)
        # The covariances of this site's years with those of each other one are a Toeplitz matrix.
        toeplitz = sliding_window_view(both_ways[site, site:], years, axis=1)[..., ::-1]
        of_spans = earlier[site] @ toeplitz.copy() @ earlier[site:].mT  # (other site, span, span)
        h[old, site, old, site:] = of_spans.transpose(1, 2, 0)
        h[old, site:, old, site] = of_spans.transpose(2, 0, 1)
    return h.reshape(len(h) * sites, -1)


class Conditioning:
    """Eq. 39 for one past and one horizon.

    h⁻¹ is applied along the principal axes of Z's correlations, to one vector at a time. That costs
    a realization no more than ηᵀ h⁻¹ would, and spares working that product out.
    """

    def __init__(self, with_sums: CovarianceWithSums, past: Past, years: int) -> None:
        self._observations = Observations.about(past)
        self._known = self._observations.of(np.nan_to_num(past.values))
        error_variance = self._observations.of(np.nan_to_num(past.error_variance), power=2)
        fitting = MOST_GAINS // (past.weights.size * len(self._known))
        knots = _spread(years, min(max(fitting, FEWEST_KNOTS), MOST_KNOTS))
        self._neighbours, self._shape = _between(knots, np.arange(years)), past.weights.shape
        h, self._eta = _covariances(with_sums, self._observations, years, knots)

        h[np.diag_indices_from(h)] += error_variance
        self._scale = ratio(np.ones(len(h)), np.sqrt(np.maximum(np.diag(h), 0)))
        h *= self._scale[:, None]
        h *= self._scale
        variances, axes = np.linalg.eigh(h)
        self._axes = axes.astype(np.float32)
        least = np.clip(LEAST_VARIANCE_A_SITE * past.weights.shape[1], *LEAST_VARIANCE_RANGE)
        self._trusted = np.maximum(variances, least)
        self._hidden = np.sqrt(error_variance)
        # Noise stands in for the variance that an axis is given beyond its own.
        self._distrust = np.sqrt(self._trusted - variances.clip(0))

    def _on_axes(self, values: Array) -> Array:
        return values.astype(np.float32) @ self._axes

    def _shift(self, on_axes: Array) -> Array:
        """Return ηᵀ h⁻¹ z as (year, step, site), given the standardised z along the axes."""
        solved = self._scale * (self._axes @ (on_axes / self._trusted).astype(np.float32))
        return self._each_year(solved.astype(np.float32) @ self._eta)

    def _each_year(self, at_knots: Array) -> Array:
        steps, sites = self._shape
        values = _blend(at_knots.reshape(-1, steps * sites), *self._neighbours)
        return values.reshape(-1, steps, sites)

    def condition(self, past: Array, future: Array, random: Generator) -> None:
        """Shift a realization's future (year, step, site) in place, given its own past."""
        first, second = random.standard_normal((2, len(self._known)))
        missed = self._scale * (self._known - self._observations.of(past) - self._hidden * first)
        # Projecting the noise on the axes cancels their signs, which are arbitrary.
        future += self._shift(self._on_axes(missed) - self._distrust * self._on_axes(second))

    def mean(self) -> Array:
        """Return the conditional mean, ηᵀ h⁻¹ z, as (year, step, site)."""
        return self._shift(self._on_axes(self._scale * self._known))

    def explained_variance(self) -> Array:
        """Return ηᵀ h⁻¹ η, which eq. 40 takes from the variance, as (year, step, site)."""
        whiten = self._axes * self._scale[:, None] / np.sqrt(self._trusted)
        gains = whiten.T.astype(np.float32) @ self._eta
        return self._each_year(np.einsum("ij,ij->j", gains, gains))
