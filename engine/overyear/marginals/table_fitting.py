"""Fitting a quantile table: its shape from a sample, and then its moments."""

from __future__ import annotations

from copy import copy
from functools import cache

import numpy as np
from scipy import special

from overyear.arrays import Array, Mask, blocks, ratio
from overyear.marginals.quantile_tables import (
    FAR,
    MIDDLE,
    NODES_A_UNIT,
    OFFSETS,
    TABLES_AT_ONCE,
    ScoreGrid,
)

SMOOTHING = 0.5
"""The kernel's width in normal scores, times the fifth root of the number of values."""

TAIL_SHARE = 0.15
"""The share of the values, at each end, that sets how a tail goes on."""

LONE_VALUE_SPREAD = 0.3
"""The slope of log flow by score, where a season has too few wet values to show its own."""

LEAST_POINT_MASS = 1 / 3

ROUNDS = 40
TOLERANCE = 1e-8
PRIOR_LENGTH = 1.0  # in normal scores
ADJUSTMENT_RANGE = (-4, 3)
SHIFT_FREEDOM = 0.1


def _point_mass_flow(sample: Array) -> float | None:
    """Return the flow to be kept exactly: zero if it occurs, or else one that is very common."""
    flows, counts = np.unique(sample, return_counts=True)
    if (flows == 0).any():
        return 0.0
    return float(flows[counts.argmax()]) if counts.max() >= LEAST_POINT_MASS * len(sample) else None


def point_mass_bounds(sample: Array) -> tuple[float, float]:
    """Return the scores that bound a season's point mass, for a sample with no gaps."""
    atom = _point_mass_flow(sample)
    if atom is None:
        return 0.0, 0.0
    shares = [(sample < atom).mean(), (sample <= atom).mean()]
    lower, upper = special.ndtri(shares).clip(-FAR, FAR)
    return float(lower), float(upper)


def shapes_from_samples(samples: Array) -> tuple[Array, ScoreGrid]:
    """Return `shape_from_sample` of each row of (table, value), which may have gaps, and the grid.

    Samples of one size with no point mass have the same scores, and are smoothed together.
    """
    values, counts = np.sort(samples, axis=1), np.isfinite(samples).sum(axis=1)
    distinct = 1 + (np.diff(values) > 0).sum(axis=1)
    may_have_mass = (values == 0).any(axis=1) | (counts - distinct + 1 >= LEAST_POINT_MASS * counts)
    tables, bounds = np.empty((len(values), len(OFFSETS))), np.zeros((2, len(values)))
    for row in np.flatnonzero(may_have_mass):
        sample = values[row, : counts[row]]
        tables[row], bounds[:, row] = shape_from_sample(sample), point_mass_bounds(sample)
    is_positive = values[:, 0] > 0
    for count, in_logs in set(
        zip(counts[~may_have_mass], is_positive[~may_have_mass], strict=True)
    ):
        rows = ~may_have_mass & (counts == count) & (is_positive == in_logs)
        scores, width = _scores_and_width(count)
        tables[rows] = _curve(scores, values[rows, :count], OFFSETS, width, in_logs=in_logs)
    return tables, ScoreGrid(*bounds)


def _scores_and_width(count: int) -> tuple[Array, float]:
    """Return Blom's normal scores for a sample of this size, and the width of its kernel."""
    return special.ndtri((np.arange(count) + 0.625) / (count + 0.25)), SMOOTHING * count**-0.2


def shape_from_sample(sample: Array) -> Array:
    """Return one season's table: its smoothed order statistics, with both tails carried on.

    Flows are smoothed in logarithms, so that they stay positive, unless some are negative.
    """
    values = np.sort(sample)
    if values[0] == values[-1]:
        return np.full(len(OFFSETS), values[0])
    scores, width = _scores_and_width(len(values))
    grid = ScoreGrid(*np.array(point_mass_bounds(sample)))
    nodes = grid.scores(OFFSETS)
    atom, is_positive = _point_mass_flow(sample), values[0] > 0
    if atom is None:
        return _curve(scores, values, nodes, width, in_logs=is_positive)
    # Each side is fitted by its distance from the point mass: below a positive one, as a ratio.
    distances = values - atom
    if is_positive:
        distances = np.where(distances < 0, np.log(values / atom), distances)
    table = np.zeros(len(OFFSETS))
    for sign, side in ((1, OFFSETS > 0), (-1, OFFSETS < 0)):
        if (beyond := sign * distances > 0).any():
            at, sizes, wanted = (
                sign * x[::sign] for x in (scores[beyond], distances[beyond], nodes[side])
            )
            table[side] = sign * _curve(at, sizes, wanted, width, in_logs=True)[::sign]
    return np.where(is_positive & (table < 0), atom * np.exp(table.clip(-30, 0)), atom + table)


def _curve(scores: Array, values: Array, nodes: Array, width: float, *, in_logs: bool) -> Array:
    """Return rising values at the nodes, by local linear regression of (..., value) on scores."""
    levels = np.log(values) if in_logs else values
    inside = nodes.clip(scores[0], scores[-1])
    distance = scores - inside[:, None]
    kernel = np.exp(-((distance / width) ** 2) / 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    centre = np.vecdot(kernel, distance)
    apart = distance - centre[:, None]
    slope = np.matvec(kernel * apart, levels) / (np.vecdot(kernel, apart**2) + 1e-9)
    smooth = np.maximum.accumulate(np.matvec(kernel, levels) - slope * centre, axis=-1)

    count = max(round(TAIL_SHARE * len(scores)), 5)
    lone = LONE_VALUE_SPREAD * (1 if in_logs else values.std(axis=-1, keepdims=True))
    smooth += _tail_slope(scores, levels, count, lone) * np.minimum(nodes - inside, 0)
    curve: Array = np.exp(smooth) if in_logs else smooth
    # Floods go on as an exponential tail: lighter than the lognormal, whose extremes are absurd.
    rarity, node_rarity = (-special.log_ndtr(-part) for part in (scores, nodes))
    lone_flood = LONE_VALUE_SPREAD * curve[..., -1:]
    high_slope = _tail_slope(rarity[::-1], values[..., ::-1], count, lone_flood)
    return np.asarray(curve + high_slope * np.maximum(node_rarity - rarity[-1], 0))


def _tail_slope(positions: Array, levels: Array, count: int, otherwise: Array | float) -> Array:
    """Return the slope over the first values, reaching further in where those are all alike."""
    alike = (levels == levels[..., :1]).sum(axis=-1, keepdims=True)
    is_in_tail = np.arange(len(positions)) < np.maximum(count, alike + 1)
    middle = (positions * is_in_tail).sum(-1, keepdims=True) / is_in_tail.sum(-1, keepdims=True)
    offsets = (positions - middle) * is_in_tail
    slope = ratio(np.vecdot(offsets, levels), np.vecdot(offsets, offsets))[..., None]
    return np.where(alike < len(positions), slope, otherwise)


def shape_from_moments(mean: Array, sd: Array, skewness: Array) -> Array:
    """Return the tables of the three-parameter gamma distributions with these moments."""
    skew = np.where(np.abs(skewness) < 1e-3, 1e-3, skewness)[..., None]
    shape, scores = 4 / skew**2, OFFSETS * np.sign(skew)
    tails = special.ndtr(-np.abs(scores))
    gamma = np.where(
        scores < 0, special.gammaincinv(shape, tails), special.gammainccinv(shape, tails)
    )
    return np.asarray(mean[..., None] + sd[..., None] * (gamma - shape) * skew / 2)


@cache
def _nearness() -> Array:
    """Return the prior's correlations between the adjustments of a table's rises."""
    return np.exp(-(((OFFSETS[1:, None] - OFFSETS[1:]) / PRIOR_LENGTH) ** 2) / 2)


class _Adjuster:
    """Tables as functions of their adjustments, in units of the wanted standard deviation.

    These are the logarithm of a factor on each rise from one node to the next, which keeps a
    table monotone, and last a shift. A table of positive flows is adjusted in logarithms, and one
    with a point mass cannot be shifted.
    """

    def __init__(
        self, tables: Array, grid: ScoreGrid, signed: Mask, mean: Array, skewness: Array
    ) -> None:
        self.grid, self.mean = grid, mean[:, None]
        self.has_point_mass = (grid.lower < grid.upper)[:, None]
        self.in_logs = ~signed[:, None] & (tables[:, [MIDDLE]] > 0)
        levels = np.where(self.in_logs, np.log(np.maximum(tables, 1e-300)), tables)
        self.rises, self.middle = np.diff(levels), levels[:, [MIDDLE]]
        self.wanted = np.column_stack([0 * mean, 1 + 0 * mean, skewness])
        self.scale = 1 + np.abs(self.wanted) * [0, 0, 1]
        scores = grid.scores(OFFSETS[:-1] + 0.5 / NODES_A_UNIT)
        self.freedom = 0.1 + special.ndtr(np.where(signed[:, None], np.abs(scores), scores) - 0.5)

    def __getitem__(self, tables: Mask) -> _Adjuster:
        part = copy(self)
        vars(part).update({name: by_table[tables] for name, by_table in vars(self).items()})
        return part

    def __call__(self, adjustments: Array) -> tuple[Array, Array, Array]:
        """Return the tables, their errors as (table, moment), and those errors' gradients."""
        rises, levels = self.rises * np.exp(adjustments[:, :-1]), np.zeros_like(adjustments)
        np.cumsum(rises, axis=1, out=levels[:, 1:])
        levels += self.middle - levels[:, [MIDDLE]] + adjustments[:, -1:]
        tables = np.where(self.in_logs, np.exp(np.minimum(levels, 50)), levels)
        found, by_node = self.grid.raw_moments(tables - self.mean)
        up_to = np.cumsum(by_node * np.where(self.in_logs, tables, 1)[:, None], axis=2)
        by_rise = (OFFSETS[:-1] >= 0) * up_to[..., -1:] - up_to[..., :-1]
        by_shift = up_to[..., -1:] * ~self.has_point_mass[:, None]
        gradient = np.concatenate([by_rise * rises[:, None], by_shift], axis=2)
        return tables, (found - self.wanted) / self.scale, gradient / self.scale[..., None]

    def step(self, error: Array, gradient: Array, damping: Array) -> Array:
        """Return the change of the adjustments, likeliest under the prior, that ends the errors."""
        freed = gradient[..., :-1] * self.freedom[:, None]
        smooth = np.tensordot(freed, _nearness(), 1) * self.freedom[:, None]
        directions = np.concatenate([smooth, SHIFT_FREEDOM**2 * gradient[..., -1:]], axis=2)
        system = gradient @ directions.mT
        ridge = np.maximum(damping, 1e-15 * np.linalg.trace(system))  # or rounding would swallow it
        multipliers = np.linalg.solve(system + ridge[:, None, None] * np.eye(3), -error[..., None])
        step: Array = np.vecmat(multipliers[..., 0], directions)
        return np.asarray(step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1))


def with_moments(
    tables: Array, grid: ScoreGrid, signed: Mask, mean: Array, sd: Array, skewness: Array
) -> Array:
    """Adjust (table, node) as little as will give each table these moments, or come near them.

    The change is smooth, and the most probable under a prior that trusts the low flows most, since
    droughts are made of them, and the largest least. Three Lagrange multipliers settle it, and
    Levenberg and Marquardt's method finds those for many tables at once.
    """
    adjusted = np.repeat(mean[:, None], len(OFFSETS), axis=1)
    varying = np.flatnonzero(sd > 0)
    for rows in (varying[block] for block in blocks(varying.shape, TABLES_AT_ONCE)):
        unit = sd[rows, None]
        adjuster = _Adjuster(
            tables[rows] / unit, grid[rows], signed[rows], mean[rows] / sd[rows], skewness[rows]
        )
        adjusted[rows] = unit * _adjusted(adjuster)
    is_point_mass = (grid.lower < grid.upper)[:, None] & (tables == tables[:, [MIDDLE]])
    return np.where(is_point_mass, tables, adjusted)  # which is kept exactly, despite rounding


def _adjusted(adjuster: _Adjuster) -> Array:
    """Return the best tables that are found. Each is left alone once it has its moments."""
    rows = np.arange(len(adjuster.mean))
    adjustments, damping = np.zeros((len(rows), len(OFFSETS))), np.full(len(rows), 1e-3)
    best, error, gradient = adjuster(adjustments)
    for _ in range(ROUNDS):
        is_off = np.abs(error).max(axis=1) > TOLERANCE
        if not is_off.any():
            break
        if not is_off.all():
            adjuster, rows, damping = adjuster[is_off], rows[is_off], damping[is_off]
            adjustments, error, gradient = adjustments[is_off], error[is_off], gradient[is_off]
        trial = (adjustments + adjuster.step(error, gradient, damping)).clip(*ADJUSTMENT_RANGE)
        tables, new_error, new_gradient = adjuster(trial)
        better = np.vecdot(new_error, new_error) < np.vecdot(error, error)
        best[rows[better]] = tables[better]
        for kept, new in ((adjustments, trial), (error, new_error), (gradient, new_gradient)):
            kept[better] = new[better]
        damping = np.where(better, np.maximum(damping / 5, 1e-10), damping * 8)
    return best
