"""How every season at every site moves when some annual sums are moved: simple kriging in time.

This is the coupling transformation X = X̃ + h (Y - Ỹ) of Koutsoyiannis (2001), eqs. 4 and 5, whose
conditions Y are the sums of the years around. The same h serves every year, so the cost is linear
in the years. A series here is the annual sum over one group of sites, and no site is in two.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from overyear.arrays import Array, Mask
from overyear.models.protocol import Covariance

MOST_CONDITIONS = 1_200
SHORTEST_REACH, LONGEST_REACH = 2, 20
"""A year follows the sums of so many years on either side, as the number of series allows."""

LEAST_VARIANCE = 0.02
"""The least that a contrast among the standardised sums is taken to vary.

Between near-identical gauges the model's own is next to nothing, and a small disagreement between
their sums would be magnified into a flood elsewhere.
"""

SLAB_VALUES = 2**20
MOST_BAND_VALUES = 2**23


class Kriging:
    """The regression of a year's seasons on the series, for one pattern of gaps in them."""

    def __init__(self, between: Covariance, weights: Array, groups: Mask, known: Mask) -> None:
        """Prepare h.

        Args:
            between: The process's covariances.
            weights: Each value's weight in its series, as (season, site). Every series must vary.
            groups: The sites of each series, as (series, site).
            known: Where the series are to be moved, as (year, series).
        """
        series = len(groups)
        reach = int(np.clip(MOST_CONDITIONS // (2 * series), SHORTEST_REACH, LONGEST_REACH))
        loads = weights[..., None] * groups.T
        with_sums = _with_sums(between, loads, 2 * reach)
        of_sums = np.tensordot(with_sums, loads, ((1, 2), (0, 1))).mT
        self._sd = np.sqrt(np.diag(of_sums[2 * reach]))
        of_sums /= np.outer(self._sd, self._sd)
        years = np.arange(2 * reach + 1)
        among = of_sums[2 * reach + years[:, None] - years].swapaxes(1, 2)
        cross = np.moveaxis(with_sums[3 * reach - years] / self._sd, 0, 2)

        gains, among = _regression(cross, among, groups)
        self._gains = np.ascontiguousarray(gains.T, np.float32)
        self._reach, self._shape = reach, weights.shape
        self._gaps = _Gaps(among, np.pad(~known, ((reach, reach), (0, 0)), constant_values=True))

    def __call__(self, departures: Array) -> Array:
        """Return the change in (year, season, site) that moves the series by (year, series)."""
        padded = np.pad(departures / self._sd, ((self._reach, self._reach), (0, 0)))
        filled = self._gaps.filled(padded).astype(np.float32)
        return _filtered(filled, self._gains).reshape(-1, *self._shape)


def _regression(cross: Array, among: Array, groups: Mask) -> tuple[Array, Array]:
    """Return h as (season and site, year and series), and Cov[Y, Y] with its floor.

    `cross` is (season, site, year, series), and `among` (year, series, year, series). Each site is
    regressed on its own series first, and only the residual feels the floor. So a series always
    moves by just what is asked.
    """
    inverses = np.linalg.pinv(np.einsum("ygzg->gyz", among), hermitian=True)
    own = np.moveaxis(np.moveaxis(cross * groups.T[:, None], 3, 1) @ inverses, 1, 3)
    size = len(among) * len(groups)
    cross, among, own = (part.reshape(-1, size) for part in (cross, among, own))
    variances, axes = np.linalg.eigh(among)
    variances = np.maximum(variances, LEAST_VARIANCE)
    return own + (cross - own @ among) @ (axes / variances) @ axes.T, axes * variances @ axes.T


def _with_sums(between: Covariance, loads: Array, years: int) -> Array:
    """Return Cov[X, a series some years before], as (lag from -years, season, site, series)."""
    seasons = len(loads)
    found = np.zeros((2 * years + 1, *loads.shape))
    for lag in range((years + 1) * seasons):
        for season in range(max(lag - years * seasons, 0), seasons):
            back, earlier = divmod(season - lag, seasons)
            covariance = between(season, lag)
            found[years - back, season] += covariance @ loads[earlier]
            if lag:
                found[years + back, earlier] += covariance.T @ loads[season]
    return found


def _filtered(values: Array, gains: Array) -> Array:
    """Apply (year and series, output) to each whole window of years in (year, series)."""
    windows = sliding_window_view(values.ravel(), len(gains))[:: values.shape[1]]
    rows = max(SLAB_VALUES // len(gains), 1)
    slabs = (windows[first : first + rows].copy() for first in range(0, len(windows), rows))
    return np.concatenate([slab @ gains for slab in slabs])


class _Gaps:
    """Fills the gaps of the series, and the years beyond their ends, with what is expected there.

    The series are taken as a vector autoregression. Their precision matrix Q is then banded, and
    the gaps' values solve Q_gg x = -Q_gk (the known values).
    """

    def __init__(self, among: Array, missing: Mask) -> None:
        self._missing, series = missing, missing.shape[1]
        year, column = np.nonzero(missing)
        affordable = MOST_BAND_VALUES // (len(year) * series) - 1
        order = max(min(len(among) // series // 2, affordable), 1)
        size = (order + 1) * series
        root = linalg.cholesky(among[:size, :size], lower=True)
        whitening = linalg.solve_triangular(root, np.eye(size), lower=True)[-series:]
        terms = whitening.reshape(series, order + 1, series).swapaxes(0, 1)
        # Q between a year and one that is later by each lag, and last the zero beyond them.
        blocks = [
            np.tensordot(terms[: len(terms) - lag], terms[lag:], ((0, 1), (0, 1)))
            for lag in range(order + 2)
        ]
        precision = np.array(blocks)
        self._order = order
        self._gains = np.concatenate([*precision[order:0:-1], *precision[: order + 1].mT])

        width = int((np.searchsorted(year, year + order, "right") - np.arange(len(year))).max())
        band = np.zeros((width, len(year)))
        for offset in range(width):
            first, second = slice(len(year) - offset), slice(offset, None)
            apart = np.minimum(year[second] - year[first], order + 1)
            band[offset, first] = precision[apart, column[first], column[second]]
        self._factor = linalg.cholesky_banded(band, lower=True)

    def filled(self, values: Array) -> Array:
        """Return (year, series) with its gaps filled, whatever they held."""
        values = np.where(self._missing, 0, values)
        pull = _filtered(np.pad(values, ((self._order, self._order), (0, 0))), self._gains)
        values[self._missing] = -linalg.cho_solve_banded(
            (self._factor, True), pull[self._missing], check_finite=False
        )
        return values
