"""Linear interpolation in quantile tables: `ScoreGrid.look_up`, compiled and in float32."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from overyear.arrays import Array, Integers
from overyear.marginals.quantile_tables import MIDDLE, NODES_A_UNIT, OFFSETS, ScoreGrid
from overyear.maths.compiled import compiled_in_place
from overyear.maths.vectors import (
    WIDTH,
    convert,
    gather,
    load,
    load_until,
    padded,
    reinterpret,
    store,
    store_until,
    where,
)

LEAST_WIDTH = 256
"""A few tables are repeated side by side up to this width, to give the vector units work."""

ROWS = 128
"""Rows looked up in one vector's tables before the next's, so that those stay in the cache."""


class Interpolator:
    """Tables, prepared for arrays whose last axes are the tables' leading ones."""

    def __init__(self, tables: Array, grid: ScoreGrid) -> None:
        values = tables.astype(f32).reshape(-1, len(OFFSETS))
        rises = np.diff(values, append=values[:, -1:])
        self._segments = rises.view(np.uint32).astype(np.uint64) << 32 | values.view(np.uint32)
        order = np.tile(np.arange(len(values)), max(LEAST_WIDTH // len(values), 1))
        self._width, self._firsts = len(order), padded(order * len(OFFSETS), np.int32)
        self._lower, self._upper = (padded(end.ravel()[order]) for end in (grid.lower, grid.upper))

    def __call__(self, scores: Array) -> Array:
        """Return the tables' values at float32 scores, in place if those are contiguous."""
        scores = np.ascontiguousarray(scores)
        tables = self._segments, self._firsts, self._lower, self._upper
        scratch = np.empty(ROWS * WIDTH, np.int32), np.empty(ROWS * WIDTH, f32)
        _look_up(scores.reshape(-1), self._width, *tables, *scratch)
        return scores


@compiled_in_place
def _look_up(
    values: Array,
    width: int,
    segments: Integers,
    firsts: Integers,
    lower: Array,
    upper: Array,
    nodes: Integers,
    fractions: Array,
) -> None:
    """A segment is a node's value and its rise to the next, in one word. `firsts` start tables.

    The nodes of some rows are all found before any is read, so that the reads overlap.
    """
    for top in range(0, values.size, ROWS * width):
        bottom = top + ROWS * width if top + ROWS * width < values.size else values.size
        for column in range(0, width, WIDTH):
            first, low, high = load(firsts, column), load(lower, column), load(upper, column)
            place = 0
            for start in range(top + column, bottom, width):
                end = start - column + width if start - column + width < bottom else bottom
                score = load_until(values, start, end)
                nearest = where(score < low, low, score)
                position = MIDDLE + NODES_A_UNIT * (score - where(high < nearest, high, nearest))
                position = where(0 < position, position, 0)  # noqa: SIM300
                position = where(position < 2 * MIDDLE, position, 2 * MIDDLE)
                node = convert(position, np.int32)
                store(nodes, place, first + node)
                store(fractions, place, position - convert(node, f32))
                place += WIDTH
            place = 0
            for start in range(top + column, bottom, width):
                end = start - column + width if start - column + width < bottom else bottom
                segment = gather(segments, nodes, place)
                value = reinterpret(convert(segment, np.uint32), f32)
                rise = reinterpret(convert(segment >> 32, np.uint32), f32)
                store_until(values, start, end, value + rise * load(fractions, place))
                place += WIDTH
