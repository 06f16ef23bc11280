"""The geometry of small line charts, which a template draws as SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from overyear.arrays import Array

LEFT, RIGHT, TOP, BOTTOM = 52, 14, 10, 24


@dataclass(frozen=True)
class Series:
    """A line, or the band between `y` and `upper`. `style` is its class in the style sheet."""

    style: str
    x: ArrayLike
    y: ArrayLike
    upper: ArrayLike | None = None


@dataclass(frozen=True)
class Chart:
    """Paths and ticks, in the units of a view box."""

    title: str
    width: int
    height: int
    paths: list[tuple[str, str]] = field(default_factory=list)
    x_ticks: list[tuple[float, str]] = field(default_factory=list)
    y_ticks: list[tuple[float, str]] = field(default_factory=list)
    left: int = LEFT
    right: int = RIGHT


def chart(
    title: str,
    series: Sequence[Series],
    size: tuple[int, int],
    *,
    x_labels: Sequence[str] | None = None,
    from_zero: bool = True,
) -> Chart:
    """Lay out a chart. `x_labels` name the positions 0, 1 and so on; NaN breaks a line."""
    width, height = size
    xs = np.concatenate([np.asarray(each.x, float) for each in series])
    parts = [part for each in series for part in (each.y, each.upper) if part is not None]
    ys = np.concatenate([np.asarray(part, float) for part in parts])
    ys = np.r_[ys[np.isfinite(ys)], [0] * int(from_zero or not np.isfinite(ys).any())]
    levels = _round_steps(ys.min(), ys.max(), 4)
    x_range = [xs.min(), xs.max()] if np.ptp(xs) else [xs.min() - 1, xs.min() + 1]

    def across(x: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(x, float), x_range, [LEFT, width - RIGHT]))

    def up(y: ArrayLike) -> Array:
        return np.asarray(np.interp(np.asarray(y, float), levels[[0, -1]], [height - BOTTOM, TOP]))

    if x_labels is None:
        steps = _round_steps(x_range[0], x_range[1], width // 80)
        marks = [(x, f"{x:.0f}") for x in steps if xs.min() <= x <= xs.max() and x == round(x)]
    else:
        marks = list(enumerate(x_labels))
    paths = []
    for each in series:
        x, y = across(each.x), up(each.y)
        if each.upper is not None:
            x, y = np.r_[x, x[::-1]], np.r_[y, up(each.upper)[::-1]]
        paths.append((each.style, _path(x, y, dots="dots" in each.style)))
    return Chart(
        title,
        width,
        height,
        paths,
        [(round(float(across(x)), 1), label) for x, label in marks],
        [(round(float(up(level)), 1), _short(level)) for level in levels],
    )


def _round_steps(low: float, high: float, most: int) -> Array:
    """Return round numbers, evenly spaced, that reach from `low` or less to `high` or more."""
    if high - low <= 1e-9 * abs(high) + 1e-300:
        high = low + (abs(low) or 1)
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(power * m for m in (1, 2, 5, 10, 20) if power * m * most >= high - low)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=float)


def _short(value: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e4, "k")):
        if size <= abs(value) < 1e12:
            return f"{value / (1e3 if letter == 'k' else size):g}{letter}"
    return f"{value + 0:.4g}"


def _path(x: Array, y: Array, *, dots: bool) -> str:
    """Return an SVG path. Each run starts with a stroke of no length, which shows as a dot."""
    moves, is_down = [], False
    for across, down in zip(x.tolist(), y.tolist(), strict=True):
        if not math.isnan(down):
            point = f"{across:.1f} {down:.1f}"
            moves.append(f"L{point}" if is_down else f"M{point}h0")
        is_down = not (dots or math.isnan(down))
    return "".join(moves)
