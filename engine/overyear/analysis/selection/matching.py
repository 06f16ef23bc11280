"""Choosing a few rows of features, and their weights, so that their weighted mean is nearly zero.

With the Gram matrix G of the chosen rows and A = G + ρI, weights w that sum to 1 leave the squared
error wᵀAw. Its least value is 1 / (1ᵀA⁻¹1), and rows are exchanged to make that small. The ridge ρ
stands for all that the features do not see, whose error grows as the weights become unequal.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from overyear.arrays import Array
from overyear.maths.blas import one_blas_thread

RIDGE = 0.008
"""As a share of the mean squared length of a row."""

EFFORT = 8_000
"""The exchanges that are tried, times the rows to choose."""

LEAST_WEIGHT = 0.2
"""As a share of an equal weight, so that no trace is run for nothing."""


@one_blas_thread()
def matched(features: Array, count: int) -> tuple[list[int], Array]:
    """Return the chosen rows of (candidate, feature), rising, and their weights."""
    gram = features @ features.T
    np.fill_diagonal(gram, np.diag(gram) + (RIDGE * np.diag(gram).mean() or 1.0))
    chosen = _herded(gram, count)
    chosen = sorted(_improved(gram, chosen) if count < len(gram) else chosen)
    return chosen, _weights(gram[np.ix_(chosen, chosen)])


def _herded(gram: Array, count: int) -> list[int]:
    """Take in turn the row that brings the plain sum of those taken nearest to zero."""
    costs, chosen = np.diag(gram).copy(), []
    for _ in range(count):
        chosen.append(row := int(costs.argmin()))
        costs += 2 * gram[row]
        costs[row] = np.inf
    return chosen


def _improved(gram: Array, chosen: list[int]) -> list[int]:
    """Make the best exchange while there is one, and then try again from near the best so far."""
    random, count, diagonal = np.random.default_rng(0), len(chosen), np.diag(gram).copy()
    best, best_precision = chosen.copy(), 0.0
    for _ in range(EFFORT // max(count, 20)):
        rows = gram[chosen]
        inverse = np.linalg.inv(rows[:, chosen])
        solved, pulls, pivots = inverse @ rows, inverse.sum(axis=1), np.diag(inverse)
        if pulls.sum() > best_precision * (1 + 1e-9):
            best, best_precision = chosen.copy(), pulls.sum()
        # By the inverse of a bordered matrix: what each candidate adds once each row is taken out.
        slopes = 1 - solved.sum(axis=0) + (pulls / pivots)[:, None] * solved
        curvatures = diagonal - np.vecdot(rows.T, solved.T) + solved**2 / pivots[:, None]
        curvatures[:, chosen] = np.inf
        gains = np.maximum(slopes, 0) ** 2 / curvatures - (pulls**2 / pivots)[:, None]
        place, row = divmod(int(gains.argmax()), len(diagonal))
        if gains[place, row] > 1e-9 * pulls.sum():
            chosen[place] = row
            continue
        chosen, others = best.copy(), np.setdiff1d(np.arange(len(diagonal)), best)
        shaken = min(3, count, len(others))
        for place, row in zip(
            random.choice(count, shaken, replace=False),
            random.choice(others, shaken, replace=False),
            strict=True,
        ):
            chosen[place] = int(row)
    return best


def _weights(gram: Array) -> Array:
    """Return the weights that make wᵀAw least, given that they sum to 1 and none is too small."""
    count = len(gram)
    # Such weights are a mixture of these corners, and the mixture is a non-negative solution.
    corners = LEAST_WEIGHT / count + (1 - LEAST_WEIGHT) * np.eye(count)
    root = np.linalg.cholesky(gram / np.diag(gram).mean()).T @ corners
    mixture = optimize.nnls(np.vstack([root, np.ones(count)]), np.r_[np.zeros(count), 1])[0]
    return np.asarray(corners @ mixture / mixture.sum())
