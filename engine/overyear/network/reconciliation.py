"""Reconciling local flows with the distributions that their totals should have.

Local flows from a Gaussian copula add up to totals whose floods are too mild and whose droughts
may be too deep. So each local flow is scaled by a factor that depends on its own size, and all the
flows above a site by one that depends on that site's total. The factors are near 1. They keep
every flow's sign, and the sums hold because a total is only ever changed through its parts.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from overyear.arrays import Array, Integers
from overyear.maths.compiled import compiled
from overyear.network.links import OUTLET, Network
from overyear.serialization import Axes, Stored

LOCAL, TOTAL = 0, 1
SUBDIVISIONS = 32


class Reconciliation(Stored):
    """Factors by flow, linear between knots and constant beyond them. A form is LOCAL or TOTAL."""

    knots: Annotated[Array, Axes("season form site knot")]
    factors: Annotated[Array, Axes("season form site knot")]

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        return self.knots.astype(np.float32), self.factors.astype(np.float32)

    def apply(self, local: Array, network: Network, limits: Array) -> None:
        """Reconcile float32 (year, season, site) in place, given a table of `LossLimits`."""
        _reconcile(local, network.order, np.array(network.downstream), *self._tables, limits)

    def undo(self, local: Array, total: Array, network: Network) -> Array:
        """Return the local flows that `apply` turns into these, as (year, season, site).

        The factor of a total that is not known is taken to be 1, and no loss to have been limited.
        """
        before, scale = np.empty_like(local), np.ones_like(local)
        for site in network.order[::-1]:
            if (below := network.downstream[site]) != OUTLET:
                scale[..., site] = scale[..., below]
            scale[..., site] *= self._factor_behind(
                total[..., site] / scale[..., site], TOTAL, site
            )
            own = local[..., site] / scale[..., site]
            before[..., site] = own / self._factor_behind(own, LOCAL, site)
        return before

    def _factor_behind(self, scaled: Array, form: int, site: int) -> Array:
        """Return the factors that gave these (year, season) flows."""
        results, factors = (part[:, form, site] for part in self._fine_tables)
        found = [np.interp(*each) for each in zip(scaled.T, results, factors, strict=True)]
        return np.where(np.isnan(scaled), 1, np.transpose(found))

    @cached_property
    def _fine_tables(self) -> tuple[Array, Array]:
        """Scaled flows and their factors, so close together that they too are linear between."""
        count = self.knots.shape[-1]
        places = np.linspace(0, count - 1, SUBDIVISIONS * count)
        weights = np.maximum(1 - np.abs(places - np.arange(count)[:, None]), 0)
        flows, factors = self.knots @ weights, self.factors @ weights
        return np.maximum.accumulate(flows * factors, axis=-1), factors

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        if self.knots.shape[1] != 2 or (np.diff(self.knots) < 0).any() or self.factors.min() <= 0:
            raise ValueError("each of the two forms has rising knots, and positive factors")
        return self


@compiled
def _softened(total: float, supply: float, least_share: float, least: float, dry: float) -> float:
    """Return a total, with any loss beyond the record's bent smoothly toward a limit.

    The knee is where a loss leaves a smaller share, or a smaller total, than the record's least.
    Below it, the total approaches half of the knee. A reach that runs dry does so below the share
    `dry`, and rejoins its own total a little above that.
    """
    if math.isnan(least_share):
        return total
    if not math.isnan(dry):
        rejoins = 0.25 + 0.75 * max(dry, 0)
        if total >= rejoins * supply:
            return total
        return max(total - dry * supply, 0) * rejoins / (rejoins - dry)
    knee = max(least_share * supply, min(least, supply), least / 2)
    return total if total >= knee else knee / 2 * (1 + math.exp(2 * (total - knee) / knee))


@compiled
def _factor(flow: float, knots: Array, factors: Array, form: int, site: int) -> float:
    above = 0
    for knot in range(knots.shape[2]):
        above += knots[form, site, knot] <= flow
    if above in (0, knots.shape[2]):
        return float(factors[form, site, max(above - 1, 0)])
    low, start = knots[form, site, above - 1], factors[form, site, above - 1]
    share = (flow - low) / (knots[form, site, above] - low)
    return float(start + share * (factors[form, site, above] - start))


@compiled
def _reconcile(
    local: Array, order: Integers, downstream: Integers, knots: Array, factors: Array, limits: Array
) -> None:
    """Find each site's factor on the way down the river, and apply them on the way back up."""
    years, seasons, sites = local.shape
    inflow, gains, scale = np.empty(sites), np.empty(sites), np.empty(sites)
    for season in range(seasons):
        at, by, limit = knots[season], factors[season], limits[season]
        for year in range(years):
            row = local[year, season]
            inflow[:], gains[:] = 0, 0
            for site in order:
                own = row[site] * _factor(row[site], at, by, LOCAL, site)
                raw, supply = inflow[site] + own, gains[site] + max(own, 0)
                total = _softened(raw, supply, limit[site, 0], limit[site, 1], limit[site, 2])
                row[site], scale[site] = own + (total - raw), _factor(total, at, by, TOTAL, site)
                below = downstream[site]
                if below != OUTLET:
                    inflow[below] += scale[site] * total
                    gains[below] += scale[site] * max(total, 0)
            for site in order[::-1]:
                if downstream[site] != OUTLET:
                    scale[site] *= scale[downstream[site]]
                row[site] *= scale[site]
