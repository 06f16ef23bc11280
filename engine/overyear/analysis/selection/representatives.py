"""A few weighted realizations that stand for a whole ensemble."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from overyear.analysis.selection.matching import matched
from overyear.analysis.selection.measures import Features, measure
from overyear.analysis.selection.series import PARTS_AT_ONCE, Series
from overyear.arrays import Array
from overyear.parallel import Executor

MOST_CANDIDATES = 2_000
"""A larger ensemble offers so many, evenly spaced. They are still matched to the whole of it."""

MEASURED_AT_ONCE = 256
WEIGHT_PARTS = 10**6
"""Weights are whole millionths, so that they still sum to 1 when they are written out."""


def representatives(
    series: Series, count: int, demand: float, executor: Executor
) -> list[tuple[int, float, Array]]:
    """Return the place of each chosen realization, its weight, and its first series' measures."""
    layout = series.shards.layout
    stride = math.ceil(layout.realizations / MOST_CANDIDATES)
    task = partial(_candidates, series, demand, stride)
    sample = np.concatenate(
        [
            measures
            for part in executor.in_order("Measuring", task, layout.shards, PARTS_AT_ONCE)
            for measures in part
        ]
    )
    features = Features.of(sample, series)
    offered = features(sample)
    if stride == 1:
        offered -= offered.mean(axis=0)
    else:
        summing = partial(_sum_of_features, series, demand, features)
        sums = executor.in_order("Measuring the rest", summing, layout.shards, PARTS_AT_ONCE)
        offered -= sum(sums) / layout.realizations
    chosen, weights = matched(offered, count)
    parts = np.diff(np.round(WEIGHT_PARTS * weights.cumsum()), prepend=0)
    return [
        (row * stride, float(part / WEIGHT_PARTS), sample[row, 0])
        for row, part in zip(chosen, parts, strict=True)
    ]


def _candidates(series: Series, demand: float, stride: int, shard: int) -> list[Array]:
    some = (steps[:, -batch.start % stride :: stride] for batch, steps in series.batches(shard))
    return [measure(series, steps, demand) for steps in some if steps.size]


def _sum_of_features(series: Series, demand: float, features: Features, shard: int) -> Array:
    total = np.zeros(features.scales.size)
    for batch, steps in series.batches(shard):
        for first in range(0, len(batch), MEASURED_AT_ONCE):
            some = steps[:, first : first + MEASURED_AT_ONCE]
            total += features(measure(series, some, demand)).sum(axis=0)
    return total
