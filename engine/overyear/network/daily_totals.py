"""Keeping a network's totals from going negative on a day, when days are made reach by reach.

The limits on losses hold for whole months. Within one, a reach can still lose more on a single day
than comes down to it. That is rare, so only the months in which it happens are touched.
"""

from __future__ import annotations

import numpy as np

from overyear.arrays import Array, Integers, Mask
from overyear.network.links import Network


def lift_negative_totals(
    network: Network, local: Array, lengths: Integers, is_limited: Mask
) -> None:
    """Change (day, site) local flows so that no limited total is negative. Months keep their sums.

    Such a day takes the least positive total of its month, and the whole month then gives back
    that water in proportion. The totals at other sites stay as they were.
    """
    total, starts = network.to_total(local), np.cumsum(lengths) - lengths
    needs_lifting = np.logical_or.reduceat((total < 0) & is_limited, starts)
    for month in np.flatnonzero(needs_lifting.any(axis=1)):
        days = slice(starts[month], starts[month] + lengths[month])
        for site in np.flatnonzero(needs_lifting[month]):
            total[days, site] = _lifted(total[days, site])
        local[days] = network.to_local(total[days])


def _lifted(days: Array) -> Array:
    if days.sum() <= 0:  # a dry month
        return np.zeros_like(days)
    lifted = np.maximum(days, days[days > 0].min())
    return np.asarray(lifted * (days.sum() / lifted.sum()))
