"""Setting negative flows to zero, and keeping count of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from overyear.arrays import Array, Mask, ratio
from overyear.ensembles.stages.batch import Batch, Stage
from overyear.marginals.interpolation import LEAST_WIDTH
from overyear.maths.compiled import compiled, compiled_in_place
from overyear.maths.vectors import (
    WIDTH,
    convert,
    load,
    load_until,
    padded,
    store,
    store_until,
    where,
)

ROWS = 8
"""Rows that are copied side by side, while their sums stay in registers."""


@dataclass(frozen=True)
class NegativeFlows:
    """Running totals, as (4, site): values, negative ones, the water added, all water."""

    totals: Array

    @classmethod
    def empty(cls, sites: int) -> NegativeFlows:
        """Return the tally of no flows."""
        return cls(np.zeros((4, sites)))

    def attributes(self) -> dict[str, Any]:
        """Return, for each site, the share that was negative and the relative rise of the mean."""
        values, negative, added, water = self.totals
        return {
            "negative_share": ratio(negative, values).round(9).tolist(),
            "mean_shift": ratio(added, np.abs(water - added)).round(6).tolist(),
        }


def keeping_annual_sums(floored: Mask, ignored: int) -> Stage:
    """Return the stage that keeps each year's total through flooring.

    The first so many seasons are `ignored`: in forecast mode they are not the record's.
    """

    def keep(batch: Batch) -> None:
        before = batch.flows.copy()
        batch.years[:, 0, :ignored] = 0
        keep_annual_sums(batch.all_years, floored)
        batch.given_up = before - batch.flows

    return keep


@compiled
def keep_annual_sums(years: Array, floored: Mask) -> None:
    """Prepare (year, season, site) for flooring, so that each year's total stays as it is.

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


class Floor:
    """Sets negative flows to zero at some sites, and counts them at all."""

    def __init__(self, floored: Mask) -> None:
        # Several steps side by side give the vector units work.
        lowest = np.tile(np.where(floored, 0, -np.inf), max(LEAST_WIDTH // len(floored), 1))
        self._width, self._lowest = len(lowest), padded(lowest)

    def copy(self, batch: Batch, into: Array, tally: NegativeFlows) -> None:
        """Copy the flows to contiguous (realization, time, site), floored, and tally them."""
        if (water := batch.given_up) is not None:
            tally.totals[2] -= (np.ones(water.shape[1], water.dtype) @ water).sum(0, float)
        flows, sums = batch.flows.reshape(-1), np.zeros((3, len(self._lowest)))
        _copy_floored(flows, into.reshape(-1), self._width, self._lowest, sums)
        sites = into.shape[-1]
        tally.totals[0] += len(flows) // sites
        tally.totals[1:] += sums[:, : self._width].reshape(3, -1, sites).sum(axis=1)


@compiled_in_place
def _copy_floored(flows: Array, into: Array, width: int, lowest: Array, sums: Array) -> None:
    """Copy rows of this width, and sum each column's negatives, water added, and water."""
    stride = lowest.size
    for top in range(0, flows.size, ROWS * width):
        bottom = top + ROWS * width if top + ROWS * width < flows.size else flows.size
        for column in range(0, width, WIDTH):
            floor, negative = load(lowest, column), convert(load(sums, column), np.int32)
            added, water = load(sums, stride + column), load(sums, 2 * stride + column)
            for start in range(top + column, bottom, width):
                end = start - column + width if start - column + width < bottom else bottom
                flow = load_until(flows, start, end)
                kept = where(flow < floor, floor, flow)
                store_until(into, start, end, kept)
                negative = negative + convert(flow < 0, np.int32)
                added = added + convert(kept - flow, np.float64)
                water = water + convert(kept, np.float64)
            store(sums, column, convert(negative, np.float64))
            store(sums, stride + column, added)
            store(sums, 2 * stride + column, water)
