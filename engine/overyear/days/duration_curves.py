"""Flow-duration curves, which turn daily flows into normal scores and back.

Days are moved and joined as scores, as months are made. A shift of every score changes the flows
much where the curve is steep, as among floods, and little where it is flat, as at a regulated
minimum.

A curve holds flows, as multiples of their mean, at evenly spaced normal scores. A score is kept as
a position along those nodes. Node 0 is no flow: for a river that runs dry it lies at the score
where it does, and for any other far below the record.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # loads its parts on first use
from scipy import special

from overyear.arrays import Array, Mask

NODES, NODES_A_UNIT = 256, 16
PERENNIAL_FOOT = -8.0
LAST_TRUSTED_SCORE = 3.3  # beyond it a few days would decide the curve
LEAST_TAIL_SLOPE = 0.1  # of the flow's logarithm, so that a curve reaches any month
LOW_SMOOTHING, HIGH_SMOOTHING = 0.5, 0.2
"""In scores. Low flows are rounded to a few steps, which a shift along them would turn to noise."""


def origin_of(flows: Array) -> Array:
    """Return what (time, site) flows are measured from: 0, or a flow below any negative ones."""
    lowest = np.nanmin(flows, axis=0)
    origin: Array = np.where(lowest < 0, lowest - (np.nanmean(flows, axis=0) - lowest) / 2, 0)
    return origin


def in_own_means(flows: Array) -> Array:
    """Return (gauge, day) flows as multiples of each gauge's mean, both from its origin."""
    flows = flows - origin_of(flows.T)[:, None]
    relative: Array = flows / np.nanmean(flows, axis=1, keepdims=True)
    return relative


@dataclass(frozen=True)
class DurationCurves:
    """The curve of each gauge.

    Attributes:
        flows: As (gauge, node), rising from zero.
        feet: The normal score of each gauge's node 0.
    """

    flows: Array
    feet: Array

    @classmethod
    def of(cls, days: Array) -> DurationCurves:
        """Return the curves of (gauge, day) flows that have gaps, and are never negative."""
        flows, feet = zip(*(_curve(own[~np.isnan(own)]) for own in days), strict=True)
        return cls(np.array(flows), np.array(feet))

    @property
    def are_perennial(self) -> Mask:
        """Which gauges never run dry."""
        return np.equal(self.feet, PERENNIAL_FOOT)

    def positions(self, days: Array) -> Array:
        """Return where (gauge, day) flows lie along their curves."""
        nodes = np.arange(NODES)
        return np.array([np.interp(*pair, nodes) for pair in zip(days, self.flows, strict=True)])

    def flows_at(self, positions: Array) -> Array:
        """Return the flows at (gauge, day) positions."""
        nodes, pairs = np.arange(NODES), zip(positions, self.flows, strict=True)
        return np.array([np.interp(own, nodes, curve) for own, curve in pairs])

    def scores(self, positions: Array) -> Array:
        """Return (gauge, day) positions as normal scores. A dry day has the median of theirs."""
        dry = special.ndtri(special.ndtr(self.feet) / 2)[:, None]
        return np.where(positions == 0, dry, self.feet[:, None] + positions / NODES_A_UNIT)

    def positions_at(self, scores: Array) -> Array:
        """Return (gauge, day) normal scores as positions."""
        return np.maximum(NODES_A_UNIT * (scores - self.feet[:, None]), 0)


def _curve(flows: Array) -> tuple[Array, float]:
    levels, counts = np.unique(flows, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(flows))
    runs_dry = levels[0] == 0
    foot = float(special.ndtri(counts[0] / len(flows))) if runs_dry else PERENNIAL_FOOT
    logs, scores = np.log(levels[levels > 0]), scores[levels > 0]
    low, high = np.clip(scores[[0, -1]], -LAST_TRUSTED_SCORE, LAST_TRUSTED_SCORE)
    # Each tail goes on as it rose over its last unit of score.
    rises = np.diff(np.interp([[low, low + 1], [high - 1, high]], scores, logs))
    low_slope, high_slope = np.maximum(rises.ravel(), LEAST_TAIL_SLOPE)
    nodes = foot + np.arange(NODES) / NODES_A_UNIT
    below, above = np.maximum(low - nodes, 0), np.maximum(nodes - high, 0)
    curve = np.interp(np.clip(nodes, low, high), scores, logs)
    curve += high_slope * above - low_slope * below - LEAST_TAIL_SLOPE / 2 * below**2
    smooth, sharp = (
        scipy.ndimage.gaussian_filter1d(curve, width * NODES_A_UNIT, mode="nearest")
        for width in (HIGH_SMOOTHING if runs_dry else LOW_SMOOTHING, HIGH_SMOOTHING)
    )
    curve = np.maximum.accumulate(smooth + special.ndtr(nodes - 1) * (sharp - smooth))
    # The slight slope keeps the curve rising in float32, and the bounds keep it finite.
    curve = np.exp(np.clip(curve, -60, 60) + 1e-4 * np.arange(NODES))
    closing = max(low - foot, 2 / NODES_A_UNIT) if runs_dry else 1 / NODES_A_UNIT
    return curve * np.minimum((nodes - foot) / closing, 1), foot
