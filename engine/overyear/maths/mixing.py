"""Mixing independent noises into each site's, a span of years at a time."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from overyear.arrays import Array

SPAN_VALUES = 2**15
"""The values in a span, which stays in the cache."""

SPAN_ROWS = 96
"""A span is a multiple of this. BLAS then tiles its rows, and rounds them, as it does the whole."""


def spans(rows: int, width: int) -> list[slice]:
    """Cut rows of this many values into spans. The last one takes any that are left over."""
    step = SPAN_ROWS * max(SPAN_VALUES // (SPAN_ROWS * width), 2)
    return [slice(*ends) for ends in pairwise([0, *range(step, rows - step + 1, step), rows])]


def mixing_matrices(roots: Array) -> Array:
    """Return roots (..., site, noise) as BLAS multiplies by them quickest: float32, transposed."""
    return np.ascontiguousarray(roots.mT, np.float32)


def mix(matrices: Array, noise: Array) -> Array:
    """Return b V for noise (..., year, season, noise), given each season's `mixing_matrices`."""
    mixed = np.empty((*noise.shape[:-1], matrices.shape[-1]), noise.dtype)
    np.matmul(noise.swapaxes(-3, -2), matrices, out=mixed.swapaxes(-3, -2))
    return mixed


def mix_over(matrices: Array, noise: Array) -> Array:
    """Return `mix` of (..., year, season, site) by square matrices, written over a long noise."""
    parts = spans(noise.shape[-3], math.prod(noise.shape[-2:]))
    if len(parts) == 1:
        return mix(matrices, noise)
    for span in parts:
        noise[..., span, :, :] = mix(matrices, noise[..., span, :, :])
    return noise
