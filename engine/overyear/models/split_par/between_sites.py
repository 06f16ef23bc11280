"""The latent correlations between sites, and the way back from their gradients.

They are worked out for a strip of rows at a time, which stays in the processor's cache. Every
matrix is symmetric, and so must its gradient be. A site's column then owes as much as its row, so
only rows are followed back, and count twice.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from overyear.arrays import Array
from overyear.maths.circulant import REFERENCE_HORIZON
from overyear.maths.hurst import CLIMATE_YEARS
from overyear.models.split_par import long_memory
from overyear.models.split_par.covariances import Gradients, LatentCovariances, combined

STRIP_PAIRS = 2**14

CLIMATE_LAGS = np.arange(1, CLIMATE_YEARS)
TO_CLIMATE = 2 * (1 - CLIMATE_LAGS / CLIMATE_YEARS)
"""The weight of each of those lags in 25 times the variance of a 25-year mean."""

_APART = np.abs(long_memory.NEIGHBOURS[:, None] - long_memory.NEIGHBOURS)
SAME_YEAR = 1.0 * (np.arange(4)[:, None, None] == _APART)
"""Which pairs of a year's three taps each of `Strip.of_years` joins."""


@cache
def _spectra() -> Array:
    """Return each exponential's spectrum, as (frequency, term)."""
    gain = long_memory.mixture_filter(np.eye(len(long_memory.TIME_SCALES)), REFERENCE_HORIZON).gain
    return gain**2 + 1e-12


@cache
def _windows() -> Array:
    """Return the weights that turn a spectrum into `Strip.of_years`, as (4, 1, frequency)."""
    to_lags = np.fft.irfft(np.eye(len(_spectra())))[:, :CLIMATE_YEARS].T
    return np.vstack([to_lags[:3], np.append(1, TO_CLIMATE) @ to_lags])[:, None]


def outer_products(first: Array, second: Array) -> Array:
    """Return the outer products along the last axis."""
    products: Array = np.einsum("...i,...j->...ij", first, second)
    return products


def times(matrices: Array, vectors: Array) -> Array:
    """Return the product of each matrix with its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def _settle(kept: Sequence[Array] | Array, values: Array, unforgotten: Array) -> None:
    """Turn what each season adds into the periodic x_s = kept_s x_(s-1) + added_s, in place."""
    state = values[0].copy()
    for keep, added in zip(kept[1:], values[1:], strict=True):
        state *= keep
        state += added
    state *= unforgotten
    for keep, added in zip(kept, values, strict=True):
        added += keep * state
        state = added


class BetweenSites:
    """What each site brings to its correlations, in each season and of weighted annual sums."""

    def __init__(self, latent: LatentCovariances, weights: Array, in_variance: Array) -> None:
        """`in_variance` is the weight of `latent.own` in the variance of those sums."""
        self.latent, self._in_variance = latent, in_variance
        self._variance = np.einsum("sln,sln->n", in_variance, latent.own)
        self._weights = weights / np.sqrt(self._variance)
        self._in_sum = in_sum = self._weights[:, None] * latent.short
        # `reach` is the weight in the annual sum of a season's value and of all that it carries on.
        reach = combined(latent.lags.onward, in_sum[:, None] * latent.spans) - in_sum / 2

        self.precision = precision = latent.roots.dtype
        self.loads, self.memories = (
            latent.loads.astype(precision),
            latent.memories.astype(precision),
        )
        self.fresh = np.sqrt(1 - latent.memories**2).astype(precision)
        self.carryover = latent.spans[0, latent.seasons].astype(precision)
        self.sums = np.stack([reach, in_sum], axis=-1, dtype=precision)
        self.swapped_sums = np.stack([in_sum, reach], axis=-2, dtype=precision)
        self.taps = latent.yearly_taps(self._weights).astype(precision)
        self.gain = np.sqrt(_spectra() @ latent.mixture).astype(precision)
        self.windows = _windows().astype(precision)
        self.pairings = long_memory.pairings(latent.seasons, 1)[:, 0, :2].astype(precision)
        self.columns = np.ascontiguousarray(latent.roots.mT)

        self.by_sums, self.by_taps = np.empty(self.sums.shape), np.empty(self.taps.shape)
        self.by_gain, self.by_variance = np.empty(self.gain.shape), np.empty(latent.sites)

    def strips(self) -> Iterator[Strip]:
        """Yield strips that cover all the rows."""
        height = max(STRIP_PAIRS // self.latent.sites, 16)
        for first in range(0, self.latent.sites, height):
            yield Strip(self, slice(first, first + height))

    def backward(self, by: Gradients) -> None:
        """Pass on what the strips have left here, once every row has been followed back."""
        latent = self.latent
        by_reach, by_in_sum = self.by_sums[..., 0], self.by_sums[..., 1]
        by_carried = combined(latent.lags.onward.T, by_reach).reshape(latent.spans.shape)
        by.spans += by_carried * self._in_sum[:, None]
        by_in_sum += np.einsum("slpn,slpn->spn", by_carried, latent.spans) - by_reach / 2
        by.loads[:, :2] += self._weights[:, None] * by_in_sum
        latent.yearly_taps_back(self._weights, self.by_taps, by)
        by.mixture += _spectra().T @ (self.by_gain / (2 * self.gain))
        by.own += self._in_variance * (self.by_variance / self._variance)


class Strip:
    """The correlations of some sites with all. Every array ends in (row, site).

    Attributes:
        seasonal: The correlations in each season.
        annual: Those of the weighted annual sums.
        noises: Those of the noises, laid out like the factors.
        of_parts: Those of Q and M, and the covariances of Y, as (season, 3, row, site).
        of_years: Y's covariances at lags of 0 to 2 years, and 25 times that of 25-year means.
    """

    def __init__(self, sites: BetweenSites, rows: slice) -> None:
        self.sites, self.rows, seasons = sites, rows, sites.latent.seasons
        self.noises = noises = sites.latent.roots[:, rows] @ sites.columns
        self._overlaps = (sites.gain.T[rows] * sites.windows) @ sites.gain
        self.of_years = noises[-1] * self._overlaps

        self._kept, self._fresh = self._outer(sites.memories), self._outer(sites.fresh)
        self._unforgotten = 1 / (1 - self._outer(sites.carryover))
        self.of_parts = parts = np.empty((seasons, 3, *noises.shape[1:]), sites.precision)
        np.multiply(self._fresh[:, 0], noises[:seasons], out=parts[:, 0])
        np.multiply(self._fresh[:, 1], noises[-2], out=parts[:, 1])
        _settle(self._kept, parts[:, :2], self._unforgotten)
        parts[:, 2] = combined(sites.pairings, self.of_years[:2])

        self._loads = self._outer(sites.loads)
        self.seasonal = np.einsum("spij,spij->sij", self._loads, parts)
        self._in_annual = sites.sums[:, :, rows] @ sites.swapped_sums
        self._same_year = (SAME_YEAR @ sites.taps).astype(sites.precision)
        self._years_in_annual = sites.taps.T[rows] @ self._same_year
        self.annual = np.einsum("spij,spij->ij", self._in_annual, parts[:, :2])
        self.annual += np.einsum("lij,lij->ij", self._years_in_annual, self.of_years)

    def _outer(self, vectors: Array) -> Array:
        return outer_products(vectors[..., self.rows], vectors)

    def backward(self, by: Gradients, by_strip: StripGradients) -> None:
        """Pass on the gradients with respect to this strip."""
        sites, rows, parts, noises = self.sites, self.rows, self.of_parts, self.noises
        seasons, short = len(parts), parts[:, :2]
        by_seasonal, by_annual = 2 * by_strip.seasonal[:, None], 2 * by_strip.annual

        by.loads[..., rows] += times(by_seasonal * parts, sites.loads)
        sites.by_sums[:, :, rows] = (by_annual * short) @ sites.swapped_sums.mT
        sites.by_taps[:, rows] = ((by_annual * self.of_years) @ self._same_year.mT).sum(axis=0).T
        sites.by_variance[rows] = -np.vecdot(by_strip.annual, self.annual)

        by_parts = by_seasonal * self._loads
        by_short, by_years = by_parts[:, :2], by_annual * self._years_in_annual
        by_short += by_annual * self._in_annual
        for by_these, by_more in ((by_short, by_strip.of_short), (by_years, by_strip.of_years)):
            if isinstance(by_more, np.ndarray):
                by_these += by_more + by_more.mT
        by_years[:2] += combined(sites.pairings.T, by_parts[:, 2])
        by_overlaps = (by_years * noises[-1]) @ sites.gain.T
        sites.by_gain[:, rows] = (by_overlaps * sites.windows).sum(axis=0).T

        # The gradient by what a season adds follows the same recursion, against time.
        _settle([self._kept[0], *self._kept[:0:-1]], by_short[::-1], self._unforgotten)
        by_kept = np.empty_like(self._kept)
        np.multiply(by_short[1:], short[:-1], out=by_kept[1:])
        np.multiply(by_short[0], short[-1], out=by_kept[0])
        by.memories[..., rows] += times(by_kept, sites.memories)
        by_fresh = times(by_short[:, 0] * noises[:seasons], sites.fresh[:, 0])
        by_fresh = np.stack([by_fresh, times(by_short[:, 1] * noises[-2], sites.fresh[:, 1])], 1)
        by.memories[..., rows] -= by_fresh * sites.memories[..., rows] / sites.fresh[..., rows]

        by_noises = np.empty_like(noises)
        np.multiply(by_short[:, 0], self._fresh[:, 0], out=by_noises[:seasons])
        by_noises[-2] = np.einsum("sij,sij->ij", by_short[:, 1], self._fresh[:, 1])
        by_noises[-1] = np.einsum("lij,lij->ij", by_years, self._overlaps)
        by_noises[-1] += 2 * by_strip.lasting_noise
        by.roots[:, rows] = by_noises @ sites.latent.roots


@dataclass
class StripGradients:
    """The gradient of the cost with respect to a strip.

    Only a network's costs read its parts. They take all rows, and need not be symmetric there.
    """

    seasonal: Array
    annual: Array
    lasting_noise: Array
    of_short: Array | float = 0.0
    of_years: Array | float = 0.0
