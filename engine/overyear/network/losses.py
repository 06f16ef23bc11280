"""How much of its water a reach may lose, so that a river runs dry only as often as it did.

A reach's supply is the positive ones among its local flow and the totals that flow in. A limit
changes the local flow alone, so the sums still hold.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated

import numpy as np

from overyear.arrays import Array, Integers, ratio
from overyear.maths.compiled import compiled
from overyear.network.links import Network
from overyear.serialization import Axes, BySeason, Stored

ROUNDING = 1e-6
"""A total within this share of its supply from zero is what float32 leaves of a dry month."""


class LossLimits(Stored):
    """The limits of each reach in each season."""

    least_share: Annotated[Array, Axes("season site", gaps=True)]
    """The least share of its supply that the reach passed on in the record, or NaN for no limit."""
    least_total: BySeason
    dry_below: Annotated[Array, Axes("season site", gaps=True)]
    """Where the record has dry months, a reach is dry if it would pass on no more than this."""

    @classmethod
    def of(cls, network: Network, total: Array, *, negatives: str) -> LossLimits:
        """Measure totals (year, season, site). Until it is fitted, `dry_below` is zero."""
        shares = ratio(total, supply_of(network, total), np.nan)
        least, least_share = np.nanmin(total, axis=0), np.nan_to_num(shares, nan=1).min(axis=0)
        is_limited = network.has_upstream & (
            least >= 0 if negatives == "auto" else negatives == "zero"
        )
        return cls(
            least_share=np.where(is_limited, least_share.clip(0, 1) * (least > 0), np.nan),
            least_total=least.clip(0),
            dry_below=np.where(is_limited & (least <= 0), 0, np.nan),
        )

    @cached_property
    def table(self) -> Array:
        """The three limits as float32 (season, site, 3)."""
        return np.stack([self.least_share, self.least_total, self.dry_below], 2).astype(np.float32)


def supply_of(network: Network, total: Array) -> Array:
    """Return the water that each reach has before any is lost."""
    return np.asarray(network.inflow(total.clip(0)) + network.to_local(total).clip(0))


@compiled
def add_up(
    local: Array, order: Integers, downstream: Integers, least_shares: Array, raised: Array
) -> Array:
    """Return the totals of (time, site), and cut any loss that goes beyond its reach's limit.

    The limit is the share that the reconciliation approaches, so it binds only after a change.
    `least_shares` is (time, site). `raised` gains each site's count of cuts, and their water.
    """
    total, gains = np.zeros_like(local), np.empty(len(order), np.float32)
    for step in range(len(local)):
        gains[:] = 0
        for site in order:
            inflow, share = total[step, site], least_shares[step, site]
            flow, supply = inflow + local[step, site], gains[site] + max(local[step, site], 0)
            if flow < max(share / 2, ROUNDING) * supply and not math.isnan(share):
                local[step, site] = np.float32(share / 2 * supply) - inflow
                if flow < -ROUNDING * supply:
                    raised[0, site] += 1
                raised[1, site] += inflow + local[step, site] - flow
            total[step, site] = inflow + local[step, site]
            if downstream[site] >= 0:
                total[step, downstream[site]] += total[step, site]
                gains[downstream[site]] += max(total[step, site], 0)
    return total
