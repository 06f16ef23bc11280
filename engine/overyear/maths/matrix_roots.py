"""Square roots b of a covariance matrix, with b bᵀ = c, and the noise skewness that they need.

Real records seldom give a positive definite c. Every root here then approximates the covariances,
and keeps the variances exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # loads its parts on first use, and the default model uses none of them here

from overyear.arrays import Array, outer, ratio
from overyear.limits import MAX_SKEWNESS
from overyear.options.base import RootMethod

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

SKEWNESS_WEIGHT = 0.02
"""The cost of a squared relative error in skewness, where one in correlation costs 1."""

NOISE_WEIGHT = 2e-6
"""The cost of squared noise skewness. It decides among roots that fit equally well."""

ITERATIONS = 400


class Root(NamedTuple):
    """A matrix b as (site, noise), and the skewness of each noise."""

    matrix: Array
    skewness: Array


def decompose(
    covariance: Array, third_moments: Array, method: RootMethod, *, exact: bool = False
) -> Root:
    """Return b and the skewness of V that give b V this covariance and these third moments.

    Koutsoyiannis (2000), eqs. 51 and 52. The moments should be those of variables of about unit
    variance, or parts of them, because the optimised root weighs errors on that scale. It may
    give up a little covariance for skewness, unless `exact` forbids that.
    """
    if method == "optimised":
        return optimised_root(covariance, third_moments, exact=exact)
    matrix = CLOSED_FORMS[method](covariance)
    return Root(matrix, noise_skewness(matrix**3, third_moments))


def is_feasible(covariance: Array) -> bool:
    """Return whether the matrix is positive semidefinite, but for rounding."""
    return bool(np.linalg.eigvalsh(covariance)[0] > -1e-9 * np.abs(covariance).max() - 1e-300)


def unit_rows(matrix: Array) -> Array:
    """Scale each row to length one; a row of zeros stays so."""
    return ratio(matrix, np.linalg.norm(matrix, axis=-1, keepdims=True))


def through_unit_rows(gradient: Array, matrix: Array) -> Array:
    """Turn a gradient with respect to `unit_rows(matrix)` into one with respect to matrix."""
    rows = unit_rows(matrix)
    across = gradient - rows * (gradient * rows).sum(axis=-1, keepdims=True)
    return ratio(across, np.linalg.norm(matrix, axis=-1, keepdims=True))


def _deviations(covariance: Array) -> Array:
    return np.sqrt(np.maximum(np.diag(covariance), 0))


def _eigen(covariance: Array) -> tuple[Array, Array]:
    """Return the root made of scaled eigenvectors, largest first, and those eigenvectors."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[::-1], axes[:, ::-1]
    axes = axes * np.where((axes**3).sum(axis=0) < 0, -1, 1)
    root = unit_rows(axes * np.sqrt(np.maximum(variances, 0)))
    return _deviations(covariance)[:, None] * root, axes


def eigenvector_root(covariance: Array) -> Array:
    """Return the root whose columns are the eigenvectors of positive eigenvalues, scaled."""
    return _eigen(covariance)[0]


def symmetric_root(covariance: Array) -> Array:
    """Return the symmetric root, whose strong diagonal asks little skewness of the noise."""
    root, axes = _eigen(covariance)
    return root @ axes.T


def triangular_root(covariance: Array) -> Array:
    """Return the lower triangular (Cholesky) root, by way of QR so that c may be singular."""
    lower: Array = np.linalg.qr(eigenvector_root(covariance).T).R.T
    return lower * np.where(np.diag(lower) < 0, -1, 1)


CLOSED_FORMS: dict[str, Callable[[Array], Array]] = {
    "eigenvector": eigenvector_root,
    "symmetric": symmetric_root,
    "triangular": triangular_root,
}


def noise_skewness(
    gains: Array | LinearOperator, third_moments: Array, start: Array | None = None
) -> Array:
    """Solve `gains @ skewness = third_moments`, as nearly as the cap on skewness allows.

    For one matrix b the gains are its cubed elements (Koutsoyiannis 2000, eq. 52).
    """
    if isinstance(gains, np.ndarray):
        exact: Array = np.linalg.lstsq(gains, third_moments, rcond=None)[0]
        if np.abs(exact).max() <= MAX_SKEWNESS:
            return exact
    operator = scipy.sparse.linalg.aslinearoperator(gains)
    weights = (1 + np.abs(third_moments)) ** -2

    def misfit(skewness: Array) -> tuple[float, Array]:
        error = operator.matvec(skewness) - third_moments
        return float(weights @ error**2), 2 * operator.rmatvec(weights * error)

    solution: Array = scipy.optimize.minimize(
        misfit,
        np.zeros(operator.shape[1]) if start is None else start,
        jac=True,
        method="L-BFGS-B",
        bounds=scipy.optimize.Bounds(-MAX_SKEWNESS, MAX_SKEWNESS),
        options={"maxiter": ITERATIONS, "ftol": 1e-14, "gtol": 1e-7},
    ).x
    return solution


def root_misfit(unknowns: Array, covariance: Array, third_moments: Array) -> tuple[float, Array]:
    """Return the objective of the optimised root, and its gradient.

    The unknowns are a square matrix, whose rows give the directions of b's rows, and below it a
    row u that gives the noise skewness as MAX_SKEWNESS sin(u). So neither the variances nor the
    cap need a penalty, and the ill-conditioned matrix of cubes is never inverted.
    """
    sites = len(covariance)
    directions, angles = unknowns[:-sites].reshape(sites, sites), unknowns[-sites:]
    deviations = _deviations(covariance)[:, None]
    root, skewness = deviations * unit_rows(directions), MAX_SKEWNESS * np.sin(angles)
    squares = root * root
    cubes = squares * root
    error = root @ root.T - covariance
    skew_error = cubes @ skewness - third_moments
    pull = sites * SKEWNESS_WEIGHT * skew_error / (1 + np.abs(third_moments)) ** 2
    value = (error**2).sum() + pull @ skew_error + sites * NOISE_WEIGHT * skewness @ skewness
    by_root = 4 * error @ root + 6 * squares * np.outer(pull, skewness)
    by_skewness = 2 * (pull @ cubes + sites * NOISE_WEIGHT * skewness)
    by_directions = through_unit_rows(deviations * by_root, directions)
    by_angles = by_skewness * MAX_SKEWNESS * np.cos(angles)
    return float(value), np.concatenate([by_directions.ravel(), by_angles])


def optimised_root(covariance: Array, third_moments: Array, *, exact: bool = False) -> Root:
    """Return the root that best keeps covariances and third moments with little noise skewness.

    The aims are those of Koutsoyiannis's (1999) optimal decomposition. Where an exact root near
    the optimum keeps the third moments too, that root is returned.
    """
    sites, deviations = len(covariance), _deviations(covariance)
    correlation = ratio(covariance, outer(deviations))
    np.fill_diagonal(correlation, 1)
    directions = symmetric_root(correlation)
    alike = ratio(third_moments, deviations**3 * np.abs(directions**3).sum(axis=1))
    angles = np.arcsin(np.clip(alike / MAX_SKEWNESS, -0.9, 0.9))
    best = scipy.optimize.minimize(
        root_misfit,
        np.concatenate([directions.ravel(), angles]),
        args=(covariance, third_moments),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": ITERATIONS, "ftol": 1e-12, "gtol": 1e-8, "maxcor": 6},
    ).x
    matrix = deviations[:, None] * unit_rows(best[:-sites].reshape(sites, sites))
    if exact or is_feasible(covariance):
        nearest = _nearest_exact_root(covariance, matrix)
        skewness = noise_skewness(nearest**3, third_moments)
        if exact or np.allclose(nearest**3 @ skewness, third_moments, atol=1e-3):
            return Root(nearest, skewness)
    return Root(
        matrix, noise_skewness(matrix**3, third_moments, MAX_SKEWNESS * np.sin(best[-sites:]))
    )


def _nearest_exact_root(covariance: Array, matrix: Array) -> Array:
    """Rotate an exact root to lie as near to matrix as it can (orthogonal Procrustes)."""
    exact = eigenvector_root(covariance)
    left, _, right = np.linalg.svd(exact.T @ matrix)
    rotated: Array = exact @ left @ right
    return rotated
