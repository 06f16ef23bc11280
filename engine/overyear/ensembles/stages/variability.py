"""Changing the variability about each season's mean, by a power law.

Stretching the departures from the mean would turn low flows negative, and shrinking them would wet
the dry months. So a flow x becomes a |x|^b with its own sign. In each season at each site, b gives
the standard deviation that was asked for, and a keeps the mean. Negative flows have an a of their
own. The rarest floods all grow by one ratio, since a power would blow them up.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from overyear import months
from overyear.arrays import Array, Mask, ratio
from overyear.ensembles.stages.batch import Batch, Stage
from overyear.marginals.distributions import Translated
from overyear.marginals.quantile_tables import density
from overyear.models.parameters import FittedModel
from overyear.time_axis import TimeAxis
from overyear.warning import warn

EXPONENTS = (0.1, 6.0)
"""The range of b, which is also no more than the square of a variability above 1. Beyond that, a
season's flows would be all alike, or a few floods."""

RARE = 5e-4
"""The chance of a flow so large that the law is linear from there on."""

SCORES = np.linspace(-6, 6, 769)
BISECTIONS = 18
TOLERANCE = 0.02
"""A standard deviation that misses its target by more than this share gets a warning."""

_LEAST_FLOW = np.finfo(np.float32).tiny


class Distributions(NamedTuple):
    """The flows of each season at each site as (node, season, site), and each node's chance."""

    flows: Array
    chances: Array

    @classmethod
    def of_tables(cls, marginals: Translated) -> Distributions:
        """Return what the quantile tables make of normal scores."""
        flows = marginals.grid.look_up(marginals.flows, SCORES[:, None, None])
        return cls(flows, density(SCORES) / density(SCORES).sum())

    @classmethod
    def of_sample(cls, years: Array) -> Distributions:
        """Return the means of narrow classes of (year, season, site), which is sorted in place."""
        years.sort(axis=0)
        edges = np.unique(np.round(len(years) * special.ndtr(SCORES)).astype(int))
        sizes = np.diff(edges)
        sums = np.add.reduceat(years, edges[:-1], dtype=float)
        return cls(sums / sizes[:, None, None], sizes / len(years))


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """The law of each season and site.

    Attributes:
        exponents: b, as (season, site).
        coefficients: a, for positive flows and for negative ones, as (2, season, site).
        limits: The size of flow from which the law is linear.
        reached: The ratio of the new standard deviation to the old, or NaN where that is zero.
        floored: The sites whose negative flows are to be set to zero, and so are left alone.
    """

    exponents: Array
    coefficients: Array
    limits: Array
    reached: Array
    floored: Mask

    @classmethod
    def fitted(cls, given: Distributions, floored: Mask, variability: float) -> PowerLaw:
        """Return the laws that come nearest to multiplying each standard deviation by this."""
        by_site = [
            _fit(np.maximum(flows, 0) if is_floored else flows, given.chances, variability)
            for flows, is_floored in zip(np.moveaxis(given.flows, 2, 0), floored, strict=True)
        ]
        exponents, coefficients, limits, reached = (
            np.stack(part, -1) for part in zip(*by_site, strict=True)
        )
        return cls(exponents, coefficients, limits, reached, floored)

    def changed(self, years: Array) -> Array:
        """Return what becomes of (..., season, site)."""
        is_negative, sizes = years < 0, np.abs(years, dtype=float)
        sizes = _powers(sizes, self.exponents, self.limits)
        sizes *= np.where(is_negative, *self.coefficients[::-1])
        np.copysign(np.maximum(sizes, _LEAST_FLOW, out=sizes), years, out=sizes)
        is_left = (years == 0) | (is_negative & self.floored) | np.isnan(self.reached)
        return np.where(is_left, years, sizes.astype(years.dtype))


def _powers(sizes: Array, exponents: Array, limits: Array) -> Array:
    powers: Array = np.minimum(sizes, limits) ** exponents * np.maximum(sizes / limits, 1)
    return powers


def _fit(flows: Array, chances: Array, variability: float) -> tuple[Array, Array, Array, Array]:
    """Return b, a, the limit and the ratio reached, for (node, season). The ratio rises with b."""
    signs, mean, sizes = np.array([flows > 0, flows < 0]), chances @ flows, np.abs(flows)
    unit = np.where(sizes.any(axis=0), chances @ sizes, 1)
    sizes, spread = sizes / unit, np.sqrt(chances @ (flows - mean) ** 2)
    spread = np.where(spread > 1e-6 * unit, spread, 0)
    means = chances @ (signs * sizes)
    ends = np.searchsorted(chances.cumsum(), [RARE, 1 - RARE])
    limits = np.maximum(sizes[ends].max(axis=0), 1)
    low = np.full(len(mean), EXPONENTS[0])
    high = np.full(len(mean), min(max(variability, 1) ** 2, EXPONENTS[1]))
    for _ in range(BISECTIONS):
        exponents = np.sqrt(low * high)
        powers = signs * _powers(sizes, exponents, limits)
        coefficients = unit * ratio(means, chances @ powers, 1.0)
        changed = coefficients[0] * powers[0] - coefficients[1] * powers[1]
        reached = ratio(np.sqrt(chances @ (changed - mean) ** 2), spread, np.nan)
        low, high = np.where(reached < variability, (exponents, high), (low, exponents))
    return exponents, coefficients / unit**exponents, limits * unit, reached


def warn_of_misses(model: FittedModel, law: PowerLaw, variability: float) -> None:
    """Warn of the seasons that cannot vary as was asked."""
    misses = np.nan_to_num(np.abs(law.reached / variability - 1))
    if count := int((misses > TOLERANCE).sum()):
        season, site = np.unravel_index(misses.argmax(), misses.shape)
        warn(
            f"--variability {variability:g} is out of reach in {count} of the sites' "
            f"{misses.size} seasons, whose flows are often zero, negative or at a limit. They "
            f"keep their means and come as near as they can. The furthest is "
            f"{months.season_names(model.year_start, model.seasons)[season]} at "
            f"{model.sites[site]!r}, with {law.reached[season, site]:.2f}."
        )


def varying(law: PowerLaw, axis: TimeAxis, ramp_years: int | None) -> Stage:
    """Return the stage that applies a law. Along a ramp, each flow goes only part of the way."""
    steps = axis.first_years(ramp_years or 0).length
    way = (np.arange(1, min(steps, axis.length) + 1, dtype=np.float32) / max(steps, 1))[:, None]

    def vary(batch: Batch) -> None:
        before = batch.flows[:, : len(way)].copy()
        batch.years[:] = law.changed(batch.years)
        ramp = batch.flows[:, : len(way)]
        ramp[:] = (1 - way) * before + way * ramp

    return vary
