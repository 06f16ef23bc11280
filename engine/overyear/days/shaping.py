"""Turning each month's window into days that join their neighbours and make the month's total.

Day i of a month lies on the site's duration curve at

    max(p[i] + shift, 0) + opening · f[i] + closing · g[i]

where p is the window. `opening` is how far the last day made lies from the window's own day
before, and `closing` takes the month's last day part of the way to the next window's. The weights
f and g fade from the two ends. The shift is solved for the total.
"""

from __future__ import annotations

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
from overyear.maths.compiled import compiled

RECESSION_DAYS, RISE_DAYS = 25, 15
"""The usual days over which a join fades, as it makes the flow fall faster or rise faster."""

FALL_SHARE, RISE_SHARE = 0.5, 0.25
"""How much of a step down, or up, to the next window is taken before the month's end."""

JOIN_WATER, SHORTEST_JOIN = 0.6, 2
"""A join's days times its first flow stay within this share of the month's total."""

UNDERSHOOT = 0.3
"""What is left of a dip that a join would make at low flow, below both window and neighbour."""

MOST_TRIALS, SMALL_STEP = 24, 2.0


@compiled
def shape_days(
    record: Hydrographs,
    donors: Integers,
    lengths: Integers,
    means: Array,
    origins: Array,
    scales: Array,
    levels: Array,
    windows: Integers,
    shifts: Array,
    yesterday: Array,
    into: Array,
) -> None:
    """Write the days of each month to (day, site).

    Args:
        record: The hydrographs.
        donors: The gauge of each site.
        lengths: The days in each month.
        means: Each month's mean day, as (month, site), like the next five.
        origins: The flow at the foot of the curve.
        scales: The flow that 1 on the curve stands for.
        levels: The position of the month's mean.
        windows: The window's first day in the record.
        shifts: A first guess at the window's shift.
        yesterday: Each site's flow on the day before the first, or NaN.
        into: Where the days go.
    """
    positions, clocks, curves, adjustments = record
    work, nodes = np.empty((4, WIDTH), f32), np.empty(WIDTH, np.uint32)
    last, first_day = yesterday.copy(), 0
    for month, length in enumerate(lengths):
        for site, gauge in enumerate(donors):
            mean, origin, scale = means[month, site], origins[month, site], scales[month, site]
            total, made = f32(length * (mean - origin) / scale), f32(0)
            if total > 0:
                start, shift = windows[month, site], shifts[month, site]
                tails = tails_of(adjustments, gauge, levels[month, site])
                end = adjusted(positions[gauge, start + length - 1] + shift, tails)[0]
                before = adjusted(positions[gauge, start - 1] + shift, tails)[0]
                opening = position_of(curves, gauge, f32((last[site] - origin) / scale))
                closing = f32(np.nan)
                if month + 1 < len(lengths):
                    next_origin, next_scale = origins[month + 1, site], scales[month + 1, site]
                    flows_next = means[month + 1, site] > next_origin
                    ahead = _day_before(
                        positions,
                        gauge,
                        windows[month + 1, site],
                        shifts[month + 1, site],
                        flows_next,
                    )
                    ahead = adjusted(ahead, tails_of(adjustments, gauge, levels[month + 1, site]))[
                        0
                    ]
                    if next_scale != scale:
                        flow = next_origin + next_scale * flow_at(curves, gauge, ahead)
                        ahead = position_of(curves, gauge, f32((flow - origin) / scale))
                    closing = _meeting_point(end, ahead, flows_next)
                ends = (
                    _join(curves, gauge, opening, before, total, length, opening > before),
                    _join(curves, gauge, closing, end, total, length, closing < end),
                )
                _fade(clocks, gauge, start, length, ends, work)
                joins = opening, closing
                made = _solve(
                    positions, curves, gauge, start, length, joins, tails, shift, total, work, nodes
                )
            # A month at or below the origin, or whose window stays dry, is even.
            base, factor = (origin, length * (mean - origin) / made) if made > 0 else (mean, 0.0)
            for day in range(length):
                into[first_day + day, site] = base + factor * work[2, day] if made > 0 else base
            last[site] = into[first_day + length - 1, site]
        first_day += length


@compiled
def _day_before(
    positions: Array, gauge: int, start: int, shift: np.float32, flows: bool
) -> np.float32:
    """Return where a window would have its day before. A river may run dry on a month's first."""
    if flows:
        return f32(max(positions[gauge, start - 1] + shift, f32(0)))
    return f32(max(positions[gauge, start - 1], f32(0)) if positions[gauge, start] < 0 else 0)


@compiled
def _meeting_point(end: np.float32, ahead: np.float32, flows_next: bool) -> np.float32:
    """Return where a month should end, between its own end and the next window's day before."""
    if not flows_next:  # a dry month has no water for a join
        return min(end, ahead)
    share = FALL_SHARE if ahead < end else RISE_SHARE
    return f32(end + f32(share) * (ahead - end)) if end > 0 else end


@compiled
def _join(
    curves: Array,
    gauge: int,
    wanted: np.float32,
    own: np.float32,
    total: np.float32,
    length: int,
    recedes: bool,
) -> tuple[np.float32, np.float32]:
    """Return how much of a join fades in a day at the least, and in a day of the record's clock."""
    if np.isnan(wanted):
        return f32(1), f32(1)
    step = abs(flow_at(curves, gauge, wanted) - flow_at(curves, gauge, own))
    pace = min(max(step / (f32(JOIN_WATER) * total), f32(1) / f32(length)), f32(1 / SHORTEST_JOIN))
    return f32(pace), f32(1 / RECESSION_DAYS if recedes else 1 / RISE_DAYS)


@compiled
def _fade(
    clocks: Array,
    gauge: int,
    start: int,
    length: int,
    paces: tuple[tuple[np.float32, np.float32], tuple[np.float32, np.float32]],
    work: Array,
) -> None:
    """Put the weights f and g in the first two rows of `work`. The join lies between two days."""
    (opening_pace, opening_tick), (closing_pace, closing_tick) = paces
    opened = (clocks[gauge, start - 1] + clocks[gauge, start]) * f32(0.5)
    closed, final = clocks[gauge, start + length - 1], f32(length - 1)
    for n in range(work.shape[1]):
        day, time = f32(np.int32(n)), clocks[gauge, np.uint64(start + n)]
        since = max((day + f32(0.5)) * opening_pace, (time - opened) * opening_tick)
        until = max((final - day) * closing_pace, (closed - time) * closing_tick)
        opening, closing = max(f32(1) - since, f32(0)), max(f32(1) - until, f32(0))
        work[0, n], work[1, n] = opening * opening, closing * closing


@compiled
def _solve(
    positions: Array,
    curves: Array,
    gauge: int,
    start: int,
    length: int,
    joins: tuple[np.float32, np.float32],
    tails: Tails,
    shift: np.float32,
    total: np.float32,
    work: Array,
    nodes: Integers,
) -> np.float32:
    """Put flows that come to about `total` in the third row of `work`, and return their sum.

    This is Newton's method within a bracket. The last step is taken along the tangent.
    """
    low, high, made = f32(-2 * NODES), f32(2 * NODES), f32(0)
    for _ in range(MOST_TRIALS):
        before, before_rate = adjusted(positions[gauge, start - 1] + shift, tails)
        end, end_rate = adjusted(positions[gauge, start + length - 1] + shift, tails)
        opens, closes = not np.isnan(joins[0]), not np.isnan(joins[1])
        opening = joins[0] - before if opens else f32(0)
        closing = joins[1] - end if closes else f32(0)
        lowest = min(joins[0] if opens else tails.low, joins[1] if closes else tails.low, tails.low)
        pinned = before_rate * f32(opens), end_rate * f32(closes)
        for n in range(len(nodes)):
            own, rate = adjusted(positions[gauge, np.uint64(start + n)] + shift, tails)
            position = own + opening * work[0, n] + closing * work[1, n]
            floor = min(own, lowest)
            position = max(position, floor + f32(UNDERSHOOT) * (position - floor))
            follows = rate - pinned[0] * work[0, n] - pinned[1] * work[1, n]
            node = np.int32(min(max(position, f32(0)), f32(NODES - 1)))
            nodes[n], work[2, n] = node, max(position, f32(0)) - f32(node)
            work[3, n] = follows * f32(position > 0)
        made, slope = f32(0), f32(0)
        for n in range(length):
            rise = curves[gauge, nodes[n], 1]
            work[2, n] = curves[gauge, nodes[n], 0] + rise * work[2, n]
            work[3, n] *= rise
            made += work[2, n]
            slope += work[3, n]
        if abs(total - made) < f32(SMALL_STEP) * slope and 2 * abs(total - made) < total:
            step = (total - made) / slope
            for n in range(len(nodes)):
                work[2, n] = max(work[2, n] + step * work[3, n], f32(0))
            made = f32(0)
            for n in range(length):
                made += work[2, n]
            break
        low, high = (shift, high) if made < total else (low, shift)
        # Flows grow about exponentially along the curve.
        step = f32(np.log(total / made) * made / slope if slope > 0 else np.nan)
        if not abs(step) < 2 * NODES_A_UNIT:
            step = f32(2 * NODES_A_UNIT if made < total else -2 * NODES_A_UNIT)
        shift = shift + step if low < shift + step < high else (low + high) * f32(0.5)
    return made
