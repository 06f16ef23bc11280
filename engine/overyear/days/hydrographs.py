"""The recorded days as the compiled loops read them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from overyear.arrays import Array, Integers, Mask, ratio
from overyear.days.duration_curves import NODES, DurationCurves
from overyear.days.gaps import nearest_known
from overyear.maths.compiled import compiled, compiled_in_place

WIDTH = 32
"""The days that are worked on at once: a month, in whole vectors."""

STEADY_SHARE = 0.2
"""A day on which the flow does not change counts for this much of a usual one."""

PEAK_WATER, PEAK_SCORES = 0.2, (1.8, 2.4)
"""Peaks are the highest days that carry this share of the water: from 13 a year down to 3."""

LOW_SCORE = -1.5  # not reached on about 24 days a year

SLOWER_FALL, FASTER_CLOCK = 2, 4
"""How a dry river's lift acts on its dry days, as the powers of e that a lift of 1 gives."""


class Hydrographs(NamedTuple):
    """The record in float32, with WIDTH days of padding at its end.

    Attributes:
        positions: As (gauge, day). After a river runs dry they go on falling, below zero, so that
            a recession lasts longer in a wetter month as it ends sooner in a drier one.
        clocks: As (gauge, day), a time that runs faster the more the flow changes. A join fades
            by it, so that a storm ends the join, and a recession keeps its shape.
        curves: The duration curves, as (gauge, node, 2): each node's flow, and its rise to the
            next.
        tails: The fields of `Tails`, as (gauge, 4).
    """

    positions: Array
    clocks: Array
    curves: Array
    tails: Array

    @classmethod
    def of(cls, positions: Array, curves: DurationCurves) -> Hydrographs:
        """Prepare (gauge, day) positions, with no adjustments."""
        changes, flowing = np.nan_to_num(np.diff(positions, prepend=np.nan)), positions > 0
        usual = np.abs(changes).sum(axis=1, keepdims=True) / flowing.sum(axis=1, keepdims=True)
        ticks = STEADY_SHARE + (1 - STEADY_SHARE) * ratio(np.abs(changes), usual)
        days_dry = np.arange(positions.shape[1]) - np.array([nearest_known(f)[0] for f in flowing])
        positions = np.where(flowing, positions, -usual * days_dry)
        least, most, low = curves.positions_at(np.array([*PEAK_SCORES, LOW_SCORE])).T
        thresholds = np.column_stack([_peak_threshold(positions, curves).clip(least, most), low])
        padding, flows = ((0, 0), (0, WIDTH)), curves.flows.astype(f32)
        return cls(
            np.pad(positions, padding).astype(f32, order="C"),
            np.pad(ticks, padding).cumsum(axis=1).astype(f32, order="C"),
            np.stack([flows, np.diff(flows, append=2 * flows[:, -1:])], axis=2),
            np.pad(thresholds, ((0, 0), (0, 2))).astype(f32),
        )

    @property
    def are_often_dry(self) -> Mask:
        """At which gauges the low flows are no flow at all."""
        return np.asarray(self.tails[:, 1] == 0)

    def with_tails(self, peak_stretch: Array, low_lift: Array) -> Hydrographs:
        """Return the record with each gauge's adjustments.

        A river that is often dry has no low flows to lift. Its recessions last longer instead
        or, with a lift below zero, end sooner, as do the joins that run on over its dry days.
        """
        tails = np.column_stack([self.tails[:, :2], peak_stretch, low_lift]).astype(f32)
        lift, is_dry = (low_lift * self.are_often_dry)[:, None], self.positions < 0
        positions = np.where(is_dry, np.exp(-SLOWER_FALL * lift), 1) * self.positions
        clocks = self.clocks + np.expm1(-FASTER_CLOCK * np.minimum(lift, 0)) * is_dry.cumsum(axis=1)
        return Hydrographs(positions.astype(f32), clocks.astype(f32), self.curves, tails)


def _peak_threshold(positions: Array, curves: DurationCurves) -> Array:
    """Return the position above which each gauge's days carry PEAK_WATER."""
    ordered = np.sort(positions)
    water = curves.flows_at(ordered).cumsum(axis=1)
    first = (water >= (1 - PEAK_WATER) * water[:, -1:]).argmax(axis=1)
    return np.asarray(ordered[np.arange(len(ordered)), first])


class Tails(NamedTuple):
    """How one month's highest and lowest days are adjusted.

    A day's height above the position `peak` grows by the share `stretch`, and its depth below the
    position `low` shrinks by the share `lift`.
    """

    peak: np.float32
    low: np.float32
    stretch: np.float32
    lift: np.float32


@compiled_in_place
def tails_of(tails: Array, gauge: int, level: np.float32) -> Tails:
    """Return the adjustments of a month whose mean is at this position. None is lifted past it."""
    return Tails(tails[gauge, 0], min(tails[gauge, 1], level), tails[gauge, 2], tails[gauge, 3])


@compiled_in_place
def adjusted(position: np.float32, tails: Tails) -> tuple[np.float32, np.float32]:
    """Return a shifted position once it is adjusted and held at zero, and its rate of change."""
    above, below = position - tails.peak, tails.low - position
    stretch, lift = tails.stretch * f32(above > 0), tails.lift * f32(below > 0)
    moved = position + stretch * above + lift * below
    return f32(max(moved, f32(0))), f32((f32(1) + stretch - lift) * f32(moved > 0))


@compiled_in_place
def flow_at(curves: Array, gauge: int, position: np.float32) -> np.float32:
    """Return the flow at a position that is not negative."""
    node = np.uint32(min(position, f32(NODES - 1)))
    return f32(curves[gauge, node, 0] + curves[gauge, node, 1] * (position - f32(node)))


@compiled_in_place
def position_of(curves: Array, gauge: int, flow: np.float32) -> np.float32:
    """Return the position of a flow, by bisection. That of NaN is NaN."""
    node, step = np.uint32(0), np.uint32(NODES // 2)
    while step:
        node += step * np.uint32(curves[gauge, node + step, 0] <= flow)
        step >>= np.uint32(1)
    position = f32(f32(node) + (flow - curves[gauge, node, 0]) / curves[gauge, node, 1])
    return f32(0) if position < 0 else position


@compiled
def positions_of(curves: Array, donors: Integers, flows: Array) -> Array:
    """Return the positions of (time, site) flows."""
    positions = np.empty(flows.shape, f32)
    for time in range(len(flows)):
        for site, gauge in enumerate(donors):
            positions[time, site] = position_of(curves, gauge, f32(flows[time, site]))
    return positions
