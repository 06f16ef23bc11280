"""The water balance of a reservoir: Langousis and Koutsoyiannis (2006), eqs. 39-42.

Inflows are (realization, step), and every volume is in mean annual inflows. `shares` is each
step's part of its year's demand, and `years` is each step's year, counted from 0.
"""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Integers
from overyear.maths.compiled import compiled

COUNTS = ("failed_years", "failed_steps", "spells", "shortfall", "worst_shortfalls")


@compiled
def operate(
    inflows: Array, shares: Array, years: Integers, demand: float, capacity: float, initial: float
) -> Array:
    """Return (realization, count) for each of COUNTS, starting from the `initial` storage.

    The release is R = min(S + X, δ) (eq. 40), and the storage is then max(0, min(S + X - δ, c))
    (eq. 41). A step fails if R < δ, and a year fails if any of its steps does (eq. 39). A spell is
    a run of failed steps, and its worst shortfall is a share of that step's demand. A negative
    inflow can empty the reservoir, but no more than the demand can go unmet.
    """
    counts = np.zeros((len(inflows), 5))
    for realization in range(len(inflows)):
        count, storage, worst, last_failed_year = counts[realization], initial, 0.0, -1
        for step in range(len(shares)):
            wanted = demand * shares[step]
            water = storage + inflows[realization, step]
            storage = max(0.0, min(water - wanted, capacity))
            if water >= wanted:
                worst = 0.0
                continue
            shortfall, year = wanted - max(water, 0.0), years[step]
            count[0] += year != last_failed_year
            count[1] += 1
            count[2] += worst == 0
            count[3] += shortfall / demand
            count[4] += max(shortfall / wanted - worst, 0.0)
            worst, last_failed_year = max(worst, shortfall / wanted), year
    return counts


@compiled
def capacity_needed(
    inflows: Array,
    shares: Array,
    years: Integers,
    demand: float,
    initial_share: float,
    initial_most: float,
) -> Array:
    """Return (realization, year): the least capacity with which each year would not fail.

    Unrolling eq. 41 backwards from a step shows that it fails just when the deficit summed back
    from it passes the capacity before it falls to zero. So the capacity needed is the rise of the
    cumulative deficit from its lowest point since it was last as high as now. A stack of past
    highs, each with the lowest point before it, finds that for every step in one pass. For
    no failure at all, the largest is the storage of the sequent peak algorithm.

    A deficit that was never as high reaches back to the start, so the initial storage must cover
    it. That is `initial_share` of the capacity, and no more than `initial_most`.
    """
    needed = np.zeros((len(inflows), years[-1] + 1))
    highs, lows = np.empty(len(shares) + 1), np.empty(len(shares) + 1)
    for realization in range(len(inflows)):
        deficit, depth = 0.0, 1
        highs[0] = lows[0] = 0.0
        for step in range(len(shares)):
            deficit += demand * shares[step] - inflows[realization, step]
            lowest = deficit
            while depth and highs[depth - 1] < deficit:
                depth -= 1
                lowest = min(lowest, lows[depth])
            least = deficit - lowest
            if not depth:
                can_cover = initial_share > 0 and deficit <= initial_most
                least = max(least, deficit / initial_share) if can_cover else np.inf
            highs[depth], lows[depth] = deficit, lowest
            depth += 1
            year = years[step]
            needed[realization, year] = max(needed[realization, year], least)
    return needed
