"""Array types. Axes keep one order throughout: realization, year, season, site."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
"""Fitting works in float64, and generation in float32."""

Integers: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Block: TypeAlias = tuple[int | slice, ...]


def ratio(numerator: Array, denominator: Array, otherwise: float = 0.0) -> Array:
    """Divide by a spread or a count, and give `otherwise` where that is not positive."""
    shape = np.broadcast_shapes(np.shape(numerator), np.shape(denominator))
    result = np.full(shape, otherwise, dtype=float)
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result


def diagonals(matrices: Array) -> Array:
    """Return the diagonal of each matrix in the last two axes."""
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def outer(vectors: Array | Mask) -> Array:
    """Return the outer product with itself of each vector in the last axis."""
    return np.asarray(vectors[..., :, None] * vectors[..., None, :])


def blocks(shape: tuple[int, ...], most: int) -> Iterator[Block]:
    """Yield indices that cut an array along its leading axes, into parts of at most `most` values.

    Work of many passes is several times quicker on parts that stay in the processor's cache.
    """
    if math.prod(shape) <= most:
        yield (slice(None),) if shape else ()
    elif rows := most // math.prod(shape[1:]):
        yield from ((slice(first, first + rows),) for first in range(0, shape[0], rows))
    else:
        yield from ((row, *rest) for row in range(shape[0]) for rest in blocks(shape[1:], most))
