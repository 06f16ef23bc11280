"""Setting negative flows to zero, and keeping count of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from overyear.arrays import Array, Mask, ratio
from overyear.maths.compiled import compiled


@dataclass(frozen=True)
class Tally:
    """Running totals, as (4, site): values, negative ones, the water added, all water."""

    totals: Array

    @classmethod
    def empty(cls, sites: int) -> Tally:
        """Return the tally of no flows."""
        return cls(np.zeros((4, sites)))

    def attributes(self) -> dict[str, Any]:
        """Return, for each site, the share that was negative and the relative rise of the mean."""
        values, negative, added, water = self.totals
        return {
            "negative_share": ratio(negative, values).round(9).tolist(),
            "mean_shift": ratio(added, np.abs(water - added)).round(9).tolist(),
        }


@compiled
def keep_annual_sums(years: Array, floored: Mask) -> None:
    """Prepare (year, season, site) for `floor`, so that flooring leaves each year's total as it is.

    The positive seasons give up, in proportion, the water that the negative ones will gain. A
    year whose total is itself negative ends up dry.
    """
    totals, positive = np.empty(len(floored)), np.empty(len(floored))
    for year in years:
        totals[:], positive[:] = 0, 0
        for season in year:
            for site in range(len(floored)):
                totals[site] += season[site]
                positive[site] += max(season[site], 0)
        for site in range(len(floored)):
            if floored[site] and positive[site] > totals[site]:
                for season in year:
                    if season[site] > 0:
                        season[site] *= max(totals[site], 0) / positive[site]


def floor(flows: Array, floored: Mask, tally: Tally) -> None:
    """Set the negative flows of (time, site) to zero at the floored sites, and add to the tally."""
    _floor(flows, np.where(floored, 0, -np.inf).astype(np.float32), tally.totals)


@compiled
def _floor(flows: Array, lowest: Array, totals: Array) -> None:
    values, negative, added, water = totals[0], totals[1], totals[2], totals[3]
    values += len(flows)
    for row in flows:
        for site in range(len(row)):
            kept = max(row[site], lowest[site])
            negative[site] += row[site] < 0
            added[site] += kept - row[site]
            water[site] += kept
            row[site] = kept
