"""What is measured in each realization, and the features in which a selection is to match."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from overyear.analysis.drought_frequency import window_means
from overyear.analysis.reservoirs.water_balance import capacity_needed
from overyear.analysis.selection.series import Series
from overyear.arrays import Array, Integers, ratio

REPORTED = ("mean_flow", "driest_year", "driest_5_years", "storage_needed")
"""The first measures. The storage needed at annual steps follows, and then the failed years."""

DISTRIBUTED = len(REPORTED) + 1
LONG_DROUGHT = 5

# The reservoirs whose failures are counted, in mean annual inflows. Others lie between them.
DEMANDS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1.0)
CAPACITIES = (
    0,
    0.03,
    0.06,
    0.1,
    0.15,
    0.2,
    0.25,
    0.3,
    0.4,
    0.5,
    0.6,
    0.8,
    1,
    1.25,
    1.5,
    2,
    3,
    4,
    6,
)

LEVELS = (np.arange(40) + 0.5) / 40
"""The probabilities at which distributions are compared."""

EMPHASIS = np.array([1, 1, 4, 1, 1])
"""The weight of each distribution. Long droughts are what an overyear storage must outlast."""

MATCHED_RESERVOIRS = 150
"""How many of those reservoirs are matched in each series: those whose failures tell most."""

RELIABILITY_WEIGHT = 30.0
"""The weight of all the reservoirs against one distribution. N realizations can match a mean far
more closely than a distribution, which they can only follow in N steps."""


def measure(series: Series, steps: Array, demand: float) -> Array:
    """Return (realization, series, measure) for (series, realization, step)."""
    flat = steps.reshape(-1, steps.shape[-1])
    annual = series.annual(flat)
    by_year = series.volumes.reshape(series.years, -1)
    shares, years = by_year / by_year.sum(axis=1, keepdims=True), np.arange(series.years)
    balances = [
        (flat, shares.ravel(), years.repeat(shares.shape[1])),
        (annual, np.ones(series.years), years),
    ]
    long = window_means(annual, min(LONG_DROUGHT, series.years))
    columns = [annual.mean(axis=1), annual.min(axis=1), long.min(axis=1)]
    columns += [capacity_needed(*each, demand, 1.0, np.inf).max(axis=1) for each in balances]
    for balance in balances:
        for draft in DEMANDS:
            needed = capacity_needed(*balance, draft, 1.0, np.inf)
            columns += [(needed > capacity).sum(axis=1) for capacity in CAPACITIES]
    return np.array(columns, np.float32).reshape(len(columns), *steps.shape[:2]).T


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """Turns measures into features, whose means a selection should share with the ensemble.

    A distribution's features say which of its quantiles a realization lies below, so that their
    squared error is the Cramér-von Mises distance. The others are the measures themselves.

    Attributes:
        quantiles: Those of the distributed measures, as (series, measure, level).
        columns: Which measures are features, as (series, column).
        scales: What multiplies each feature, as (series, feature).
    """

    quantiles: Array
    columns: Integers
    scales: Array

    @classmethod
    def of(cls, sample: Array, series: Series) -> Features:
        """Return the features that suit a sample of (realization, series, measure)."""
        quantiles = np.moveaxis(np.quantile(sample[..., :DISTRIBUTED], LEVELS, axis=0), 0, 2)
        mean, variance = sample.mean(axis=0, dtype=float), sample.var(axis=0, dtype=float)
        own, of_failures = np.split(variance, [DISTRIBUTED], axis=1)
        # No few realizations can match a failure that is very rare, and nobody builds a reservoir
        # that fails every few years.
        relevance = (1 - mean[:, DISTRIBUTED:] / series.years) ** 12 / (of_failures + 1)
        parts = relevance * of_failures
        best = np.argsort(-parts, axis=1, kind="stable")[:, :MATCHED_RESERVOIRS]
        total = np.take_along_axis(parts, best, 1).sum(axis=1, keepdims=True)
        weights = np.hstack(  # each kind has a variance of 1 in all, times its weight
            [
                np.tile(EMPHASIS.repeat(len(LEVELS)) * 6 / len(LEVELS), (len(own), 1)),
                ratio(np.ones(1), np.where(own > 1e-12, own, 0)),
                RELIABILITY_WEIGHT * ratio(np.take_along_axis(relevance, best, 1), total),
            ]
        )
        columns = np.hstack([np.indices(own.shape)[1], DISTRIBUTED + best])
        return cls(quantiles, columns, np.sqrt(weights * series.importance[:, None]))

    def __call__(self, measures: Array) -> Array:
        """Return (realization, feature)."""
        below = measures[..., :DISTRIBUTED, None] <= self.quantiles
        taken = np.take_along_axis(measures, self.columns[None], 2)
        features: Array = np.concatenate([below.reshape(*measures.shape[:2], -1), taken], axis=2)
        return np.reshape(features * self.scales, (len(measures), -1))
