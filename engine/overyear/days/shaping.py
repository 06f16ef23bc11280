"""Turning each month's window into days that join their neighbours and make the month's total.

Day i of a month lies on the site's duration curve at

    adjusted(p[i] + shift) + opening · f[i] + closing · g[i]

where p is the window. `opening` is how far the last day made lies from the window's own day
before, and `closing` takes the month's last day part of the way to the next window's. The weights
f and g fade from the two ends. The shift is solved for the total.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from overyear.arrays import Array, Integers
from overyear.days.duration_curves import NODES, NODES_A_UNIT
from overyear.days.hydrographs import (
    WIDTH,
    Hydrographs,
    Tails,
    adjusted,
    flow_at,
    position_of,
    tails_of,
)
from overyear.maths.compiled import compiled_in_place

RECESSION_DAYS, RISE_DAYS = 25, 15
"""The days of the record's clock in which a join fades, if it steepens a fall or a rise."""

FALL_SHARE, RISE_SHARE = 0.5, 0.25
"""How much of a step down, or up, to the next window is taken before the month's end."""

JOIN_WATER, SHORTEST_JOIN = 0.6, 2
"""A join's days times the step in flow that it bridges stay within this share of the total."""

UNDERSHOOT = 0.3
"""What is left of a dip that a join would make at low flow, below both window and neighbour."""

MOST_TRIALS = 24
SMALL_STEP, LARGE_STEP = 3.0, 2.0 * NODES_A_UNIT


class Months(NamedTuple):
    """A realization's months. All but the first are (month, site).

    Attributes:
        lengths: The days in each month.
        means: The month's mean day.
        origins: The flow at the foot of the curve.
        scales: The flow that 1 on the curve stands for.
        levels: The position of the mean on the curve.
        windows: The window's first day in the record.
        shifts: A first guess at the window's shift.
    """

    lengths: Integers
    means: Array
    origins: Array
    scales: Array
    levels: Array
    windows: Integers
    shifts: Array


class Workspace(NamedTuple):
    """Room for the days of one month at one site: f, g, flows, their slopes and their nodes."""

    opening: Array
    closing: Array
    flows: Array
    slopes: Array
    nodes: Integers

    @classmethod
    def empty(cls) -> Workspace:
        """Return new room. Each thread needs its own."""
        opening, closing, flows, slopes = np.zeros((4, WIDTH), f32)
        return cls(opening, closing, flows, slopes, np.zeros(WIDTH, np.uint32))


class Window(NamedTuple):
    """The recorded days that one site takes for one month."""

    gauge: int
    start: int
    length: int
    tails: Tails


class Join(NamedTuple):
    """One end of a month.

    Attributes:
        position: Where the day before the month, or its last day, must lie. NaN leaves it free.
        pace: The least that its weight's root fades in a day.
        tick: How much that fades in a day of the record's clock.
    """

    position: np.float32
    pace: np.float32
    tick: np.float32


@compiled_in_place
def shape_days(
    record: Hydrographs, donors: Integers, months: Months, last: Array, work: Workspace, into: Array
) -> None:
    """Write the months' days to (day, site).

    `last` has each site's flow on the day before them, or NaN, and is moved on with them.
    """
    first = 0
    for month in range(len(months.lengths)):
        length = months.lengths[month]
        for site in range(len(donors)):
            mean, origin = months.means[month, site], months.origins[month, site]
            made = f32(0)
            if mean > origin:
                made = _shape_month(record, donors[site], months, month, site, last[site], work)
            if made > 0:
                factor = length * (mean - origin) / made
                for day in range(length):
                    into[np.uint64(first + day), site] = origin + factor * work.flows[day]
            else:  # the month lies at or below the curve's foot, or no window has any flow
                for day in range(length):
                    into[first + day, site] = mean
            last[site] = into[first + length - 1, site]
        first += length


@compiled_in_place
def _shape_month(
    record: Hydrographs,
    gauge: int,
    months: Months,
    month: int,
    site: int,
    yesterday: float,
    work: Workspace,
) -> np.float32:
    """Put a month's flows on the curve in `work`, and return their sum, which is near its total."""
    curves, length, start = record.curves, months.lengths[month], months.windows[month, site]
    origin, scale = months.origins[month, site], months.scales[month, site]
    total = f32(length * (months.means[month, site] - origin) / scale)
    window = Window(gauge, start, length, tails_of(record.tails, gauge, months.levels[month, site]))
    shift = months.shifts[month, site]
    before = adjusted(record.positions[gauge, start - 1] + shift, window.tails)[0]
    end = adjusted(record.positions[gauge, start + length - 1] + shift, window.tails)[0]
    opens_at = position_of(curves, gauge, f32((yesterday - origin) / scale))
    closes_at = _meeting_point(record, gauge, months, month, site, end)
    opening = _join(curves, window, opens_at, before, total, opens_at > before)
    closing = _join(curves, window, closes_at, end, total, closes_at < end)
    _fade(record.clocks, window, opening, closing, work)
    return _solve(record.positions, curves, window, (opens_at, closes_at), shift, total, work)


@compiled_in_place
def _meeting_point(
    record: Hydrographs, gauge: int, months: Months, month: int, site: int, end: np.float32
) -> np.float32:
    """Return where a month should end, between its own end and the next window's day before."""
    if month + 1 == len(months.lengths):
        return f32(np.nan)
    start, positions = months.windows[month + 1, site], record.positions
    origin, scale = months.origins[month + 1, site], months.scales[month + 1, site]
    if months.means[month + 1, site] <= origin:
        # A dry month has no water for a join, but a river may run dry on its first day.
        runs_dry = positions[gauge, start] < 0 < positions[gauge, start - 1]
        return f32(min(end, positions[gauge, start - 1]) if runs_dry else 0)
    tails = tails_of(record.tails, gauge, months.levels[month + 1, site])
    ahead = adjusted(positions[gauge, start - 1] + months.shifts[month + 1, site], tails)[0]
    if scale != months.scales[month, site]:  # the change factors differ
        flow = origin + scale * flow_at(record.curves, gauge, ahead) - months.origins[month, site]
        ahead = position_of(record.curves, gauge, f32(flow / months.scales[month, site]))
    share = f32(FALL_SHARE if ahead < end else RISE_SHARE)
    return f32(end + share * (ahead - end)) if end > 0 else end


@compiled_in_place
def _join(
    curves: Array,
    window: Window,
    wanted: np.float32,
    own: np.float32,
    total: np.float32,
    recedes: np.bool_,
) -> Join:
    """Return the join that takes a window from its own position to another. A dear one is short."""
    if np.isnan(wanted):
        return Join(wanted, f32(1), f32(1))
    step = abs(flow_at(curves, window.gauge, wanted) - flow_at(curves, window.gauge, own))
    pace = max(step / (f32(JOIN_WATER) * total), f32(1) / f32(window.length))
    tick = 1 / RECESSION_DAYS if recedes else 1 / RISE_DAYS
    return Join(wanted, f32(min(pace, f32(1 / SHORTEST_JOIN))), f32(tick))


@compiled_in_place
def _fade(clocks: Array, window: Window, opening: Join, closing: Join, work: Workspace) -> None:
    """Put the weights f and g in `work`. f starts to fade half a day before the month."""
    gauge, start, length, _ = window
    opened = (clocks[gauge, start - 1] + clocks[gauge, start]) * f32(0.5)
    closed, final = clocks[gauge, start + length - 1], f32(length - 1)
    for n in range(WIDTH):
        day, time = f32(np.int32(n)), clocks[gauge, np.uint64(start + n)]
        since = max((day + f32(0.5)) * opening.pace, (time - opened) * opening.tick)
        until = max((final - day) * closing.pace, (closed - time) * closing.tick)
        first, second = max(f32(1) - since, f32(0)), max(f32(1) - until, f32(0))
        work.opening[n], work.closing[n] = first * first, second * second


@compiled_in_place
def _solve(
    positions: Array,
    curves: Array,
    window: Window,
    ends: tuple[np.float32, np.float32],
    shift: np.float32,
    total: np.float32,
    work: Workspace,
) -> np.float32:
    """Put flows that come to about `total` in `work`, and return their sum.

    This is Newton's method within a bracket. The last step is taken along the tangent.
    """
    low, high, made = f32(-2 * NODES), f32(2 * NODES), f32(0)
    for _ in range(MOST_TRIALS):
        _place(positions, window, ends, shift, work)
        made, slope = _look_up(curves, window, work)
        if abs(total - made) < min(f32(SMALL_STEP) * slope, total * f32(0.5)):
            return _along_tangent(window.length, (total - made) / slope, work)
        low, high = (shift, high) if made < total else (low, shift)
        # Flows grow about exponentially along the curve.
        step = f32(np.log(total / made) * made / slope if slope > 0 else np.nan)
        if not abs(step) < LARGE_STEP:
            step = f32(LARGE_STEP if made < total else -LARGE_STEP)
        shift = shift + step if low < shift + step < high else (low + high) * f32(0.5)
    return made


@compiled_in_place
def _place(
    positions: Array,
    window: Window,
    ends: tuple[np.float32, np.float32],
    shift: np.float32,
    work: Workspace,
) -> None:
    """Put each day's node in `work`, with the way past it, and how that follows the shift."""
    gauge, start, length, tails = window
    before, before_rate = adjusted(positions[gauge, start - 1] + shift, tails)
    end, end_rate = adjusted(positions[gauge, start + length - 1] + shift, tails)
    opening, closing, lowest = ends[0] - before, ends[1] - end, tails.low
    if np.isnan(opening):
        opening, before_rate = f32(0), f32(0)
    if np.isnan(closing):
        closing, end_rate = f32(0), f32(0)
    for wanted in ends:
        lowest = wanted if wanted < lowest else lowest
    for n in range(WIDTH):
        own, rate = adjusted(positions[gauge, np.uint64(start + n)] + shift, tails)
        position, floor = (
            own + opening * work.opening[n] + closing * work.closing[n],
            min(own, lowest),
        )
        position = max(position, floor + f32(UNDERSHOOT) * (position - floor), f32(0))
        rate -= before_rate * work.opening[n] + end_rate * work.closing[n]
        node = np.int32(min(position, f32(NODES - 1)))
        work.nodes[n], work.flows[n] = node, position - f32(node)
        work.slopes[n] = rate * f32(position > 0)


@compiled_in_place
def _look_up(curves: Array, window: Window, work: Workspace) -> tuple[np.float32, np.float32]:
    """Turn what `_place` left into flows and their slopes, and return the sum of each."""
    made, slope = f32(0), f32(0)
    for n in range(window.length):
        node = work.nodes[n]
        rise = curves[window.gauge, node, 1]
        flow, own_slope = (
            curves[window.gauge, node, 0] + rise * work.flows[n],
            rise * work.slopes[n],
        )
        work.flows[n], work.slopes[n] = flow, own_slope
        made, slope = made + flow, slope + own_slope
    return made, slope


@compiled_in_place
def _along_tangent(length: int, step: np.float32, work: Workspace) -> np.float32:
    """Move the flows by a small step of the shift, and return their sum."""
    made = f32(0)
    for n in range(length):
        flow = max(work.flows[n] + step * work.slopes[n], f32(0))
        work.flows[n], made = flow, made + flow
    return made
