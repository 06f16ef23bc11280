"""Fitting the reconciliation, a season at a time, to a weighted sample of the model's local flows.

A series is a local flow, or the total at a site with something upstream. Each has five statistics:
three moments, and two shares of low flows. A total should have the record's. A local flow has the
record's already, and should keep those of the sample, so that the sample's own errors cancel.
The Gauss-Newton method finds the least change that meets them, with the Jacobian at no change.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from overyear.arrays import Array, Mask, ratio
from overyear.marginals import table_fitting
from overyear.marginals.quantile_tables import ScoreGrid
from overyear.maths import sample_moments
from overyear.network.links import Network
from overyear.network.losses import LossLimits, supply_of
from overyear.network.reconciliation import Reconciliation

KNOT_SCORES = np.array([-2.0, -1, 0, 1, 2, 3])
"""A knot any lower would be fitted to almost nothing, and could deepen the worst droughts."""
LOW_SCORES = np.array([-1.28, -2.4])
"""The normal scores of the low flows whose shares are kept: one month in 10, and one in 120."""
LOW_WIDTH = 0.15
"""A low flow's share is counted through a logistic curve this wide in scores, to have a slope."""

TOLERANCES = np.array([0.01, 0.02, 0.03, 0.015, 0.005])
"""The errors that cost alike: in mean, variance, skewness over 1 + |skewness|, and the shares."""
USUAL_CHANGE = 0.1
"""The change in a series, in its standard deviations, that costs as much."""
LEAST_MASS = 0.02
"""A change at the outer knots costs as if it touched at least this share of the months."""
MOST_FACTOR = 1.5
ITERATIONS = 5

DRY_RANGE = (-3, 0.95)
"""Where a reach may run dry, as the share of its supply that it would have passed on."""


@dataclass(frozen=True)
class Sample:
    """Local flows in one season, as float32 (draw, site), and weights that sum to 1."""

    local: Array
    weights: Array

    def quantiles(self, series: Array, shares: Array) -> Array:
        """Return the quantiles of (series, draw), as (series, share)."""
        found = []
        for values, order in zip(series, np.argsort(series), strict=True):
            places = np.searchsorted(np.cumsum(self.weights[order]), shares)
            found.append(values[order[places.clip(max=len(order) - 1)]])
        return np.array(found, float)


def with_dry_months(
    limits: LossLimits, network: Network, sample: Sample, dry: Array, factors: Reconciliation
) -> LossLimits:
    """Return one season's limits, under which each site is dry in this share of the months."""
    below = limits.dry_below.copy()
    for site in network.order[np.isfinite(below[0, network.order])]:
        table, local = limits.replace(dry_below=below).table.copy(), sample.local.copy()
        table[0, network.catchments[:, site]] = np.nan  # no limit from this site down
        factors.apply(local[:, None], network, table)
        total = network.to_total(local)
        passed = ratio(total[:, site], supply_of(network, total)[:, site], -np.inf)
        below[0, site] = np.clip(sample.quantiles(passed[None], dry[[site]])[0, 0], *DRY_RANGE)
    return limits.replace(dry_below=below)


def unchanged(seasons: int, sites: int) -> Reconciliation:
    """Return the reconciliation whose factors are all 1."""
    shape = (seasons, 2, sites, len(KNOT_SCORES))
    return Reconciliation(knots=np.zeros(shape), factors=np.ones(shape))


class SeasonFit:
    """One season's problem. Arrays of series have the local flows first, and then the totals."""

    def __init__(self, network: Network, sample: Sample, observed: Array, sd: Array) -> None:
        """`observed` is the record's totals as (year, site), and `sd` what theirs should be."""
        self.network, self.sample = network, sample
        sites, joined = len(network.sites), network.has_upstream
        self.is_series = np.array([np.ones(sites, bool), joined])  # by form and site
        self.members = np.vstack([np.eye(sites, dtype=bool), network.catchments[joined]])
        self.series = self._series(sample.local)
        self.mean = self.series @ sample.weights
        own_sd = np.sqrt((self.series - self.mean[:, None]) ** 2 @ sample.weights)
        self.varies = (np.ptp(self.series, axis=1) > 0) & np.append(
            self.is_series[0], sd[joined] > 0
        )
        self.sd = np.where(self.varies, np.append(own_sd[:sites], sd[joined]), 1)

        scores = np.concatenate([LOW_SCORES - LOW_WIDTH, LOW_SCORES + LOW_WIDTH, KNOT_SCORES])
        quantiles = sample.quantiles(self.series, special.ndtr(scores))
        self.knots = quantiles[:, 4:]
        bounds = (quantiles[:, :4] - self.mean[:, None]) / self.sd[:, None]
        curves = np.array([_quantile_function(each) for each in observed[:, joined].T])
        curves = curves.reshape(-1, len(_SCORES))
        bounds[sites:] = curves[:, np.searchsorted(_SCORES, scores[:4])]
        self.low, self.width = (
            (bounds[:, 2:] + bounds[:, :2]) / 2,
            (bounds[:, 2:] - bounds[:, :2]) / 2,
        )

        self.wanted = self._statistics(self.series)
        self.wanted[sites:, 1] = 1
        self.wanted[sites:, 2] = sample_moments.skewness(observed[:, joined])
        self.wanted[sites:, 3:] = self._are_low(curves, slice(sites, None)) @ _MASSES
        self.precision = self.varies[:, None] / TOLERANCES
        self.precision[:, 2] /= 1 + np.abs(self.wanted[:, 2])
        self.precision[:, 3:] *= self.width > 1e-6

    def solve(self, limits: LossLimits, is_fixed: Mask) -> Reconciliation:
        """Return the factors.

        A site `is_fixed` if it has a flow, such as a minimum release, that must come exactly.
        """
        is_free = self.varies & ~(self.members & is_fixed).any(axis=1)
        shapes = self._shapes() * is_free[:, None, None]
        jacobian = self._jacobian(shapes)
        size = (
            np.maximum(np.abs(self.knots), np.hypot(self.mean, self.sd)[:, None]) / self.sd[:, None]
        )
        penalty = ((shapes @ self.sample.weights + LEAST_MASS) * (size / USUAL_CHANGE) ** 2).ravel()
        system = linalg.cho_factor(jacobian.T @ jacobian + np.diag(penalty))

        def trial(logs: Array) -> tuple[float, Array, Array]:
            local = self.sample.local.copy()
            self._tables(logs).apply(local[:, None], self.network, limits.table)
            errors = (self._statistics(self._series(local)) - self.wanted) * self.precision
            return (errors**2).sum() + penalty @ logs**2, logs, errors.ravel()

        best, stride, most = trial(np.zeros(len(penalty))), 1.0, np.log(MOST_FACTOR)
        for _ in range(ITERATIONS):
            cost, logs, errors = best
            step = linalg.cho_solve(system, jacobian.T @ errors + penalty * logs)
            other = trial((logs - stride * step).clip(-most, most))
            best, stride = (other, stride) if other[0] < cost else (best, stride / 2)
        return self._tables(best[1])

    def _series(self, local: Array) -> Array:
        return self.members.astype(np.float32) @ local.T

    def _standardised(self, series: Array) -> Array:
        return (series - self.mean.astype(np.float32)[:, None]) / self.sd.astype(np.float32)[
            :, None
        ]

    def _are_low(self, scores: Array, which: slice = slice(None)) -> Array:
        """Return how far standardised (series, draw) count as low, as (series, 2, draw)."""
        low, width = (x[which, :, None].astype(np.float32) for x in (self.low, self.width))
        return np.asarray(0.5 + 0.5 * np.tanh((low - scores[:, None]) / (2 * width.clip(1e-6))))

    def _statistics(self, series: Array) -> Array:
        scores, weights = self._standardised(series), self.sample.weights
        squares = scores * scores
        moments = [each @ weights for each in (scores, squares, squares * scores)]
        return np.column_stack([*moments, self._are_low(scores) @ weights]).astype(float)

    def _shapes(self) -> Array:
        """Return each knot's weight in the factor of each draw, as (series, knot, draw)."""
        starts, gaps = self.knots[:, :-1, None], np.diff(self.knots)[..., None]
        past = self.series[:, None] - starts.astype(np.float32)
        ramps = (past / np.maximum(gaps, 1e-9 * self.sd[:, None, None]).astype(np.float32)).clip(
            0, 1
        )
        one, zero = np.float32(1), np.float32(0)
        return -np.diff(ramps, axis=1, prepend=one, append=zero)

    def _jacobian(self, shapes: Array) -> Array:
        """Return the slope of each weighted error by the logarithm of each factor.

        A factor scales the series within its own, and adds its own change to those that hold it.
        """
        scores = self._standardised(self.series)[:, None]
        low, width = (
            self._are_low(scores[:, 0]),
            self.width[..., None].clip(1e-6).astype(np.float32),
        )
        slopes = [np.ones_like(scores), 2 * scores, 3 * scores**2, low * (low - 1) / width]
        by_value = np.concatenate(slopes, axis=1) * self.sample.weights
        by_scale = by_value * self.series[:, None]
        is_within = (1.0 * self.members) @ ~self.members.T == 0
        jacobian = np.zeros((*self.precision.shape, *self.knots.shape))
        for factor, shape in enumerate(shapes):
            own_change = (shape * self.series[factor]).T
            for series in np.flatnonzero(is_within[:, factor]):
                jacobian[series, :, factor] = by_scale[series] @ shape.T
            for series in np.flatnonzero(is_within[factor] & ~is_within[:, factor]):
                jacobian[series, :, factor] = by_value[series] @ own_change
        jacobian *= (self.precision / self.sd[:, None])[..., None, None]
        return jacobian.reshape(self.precision.size, -1)

    def _tables(self, logs: Array) -> Reconciliation:
        plain = unchanged(1, len(self.network.sites))
        knots, factors = plain.knots.copy(), plain.factors.copy()
        knots[0, self.is_series] = self.knots
        factors[0, self.is_series] = np.exp(logs).reshape(self.knots.shape)
        return Reconciliation(knots=knots, factors=factors)


_SCORES = np.linspace(-5, 5, 1001)
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def _quantile_function(observed: Array) -> Array:
    """Return a record's smoothed flows at `_SCORES`, standardised."""
    values = observed[np.isfinite(observed)]
    grid = ScoreGrid(*np.array(table_fitting.point_mass_bounds(values))[:, None])
    flows = grid.look_up(table_fitting.shape_from_sample(values)[None], _SCORES[:, None])[:, 0]
    return ratio(flows - values.mean(), sample_moments.spread(values))
