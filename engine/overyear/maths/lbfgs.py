"""Unconstrained minimisation by limited-memory BFGS.

SciPy's takes longer to import than a small basin takes to fit, and it cannot keep what it has
learnt of the curvature when the function is corrected a little.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from overyear.arrays import Array

Differentiable: TypeAlias = Callable[[Array], tuple[float, Array]]
"""Returns a value and its gradient."""

SUFFICIENT_DECREASE = 1e-4
"""The share of the gain that the slope promises which a step must bring (Armijo's condition)."""

MOST_TRIALS = 12


class Curvature:
    """An estimate of the inverse Hessian, from the last few steps and their changes of gradient.

    It has the compact form, in which two matrix products replace a loop over the steps.
    """

    def __init__(self, unknowns: int, memory: int) -> None:
        self._pairs = np.zeros((2, memory, unknowns), np.float32)  # steps s, and changes y
        self._step_change = np.eye(memory)  # s·y, where s is no later than y
        self._change_change = np.zeros((memory, memory))
        self._count, self._scale = 0, 1.0

    def learn(self, step: Array, change: Array) -> None:
        """Put this step in the place of the oldest, unless the function was not convex along it."""
        along, size = float(step @ change), float(change @ change)
        if along <= 1e-8 * size:
            return
        place = self._count % len(self._step_change)
        self._pairs[0, place], self._pairs[1, place] = step, change
        with_steps, with_changes = self._pairs @ self._pairs[1, place]
        self._step_change[place] = 0
        self._step_change[:, place] = with_steps
        self._step_change[place, place] = along
        self._change_change[place] = self._change_change[:, place] = with_changes
        self._count, self._scale = self._count + 1, along / size

    def newton_step(self, gradient: Array) -> Array:
        """Return the step to the minimum of the quadratic that has this gradient."""
        if not self._count:
            return -gradient / max(float(np.linalg.norm(gradient)), 1e-12)
        with_steps, with_changes = self._pairs @ gradient.astype(np.float32)
        inner = np.linalg.solve(self._step_change, with_steps)
        outer = np.linalg.solve(
            self._step_change.T,
            self._step_change.diagonal() * inner
            + self._scale * (self._change_change @ inner - with_changes),
        )
        weights = np.concatenate([outer, -self._scale * inner], dtype=np.float32)
        step: Array = -self._scale * gradient - weights @ self._pairs.reshape(len(weights), -1)
        return step


def descend(
    function: Differentiable, point: Array, curvature: Curvature
) -> Iterator[tuple[Array, float]]:
    """Yield the point after each iteration and what it gained, until no step gains anything."""
    value, gradient = function(point)
    while True:
        step = curvature.newton_step(gradient)
        for _ in range(MOST_TRIALS):
            promised = -float(gradient @ step)
            if not promised > 0:
                return
            new_point = point + step
            new_value, new_gradient = function(new_point)
            gain = value - new_value
            if gain >= SUFFICIENT_DECREASE * promised:
                break
            # Go back to the lowest point of the parabola, but not too far. NaN goes furthest.
            step *= max(0.1, promised / (2 * (promised - gain)))
        else:
            return
        curvature.learn(step, new_gradient - gradient)
        point, value, gradient = new_point, new_value, new_gradient
        yield point, gain
